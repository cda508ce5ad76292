//go:build !linux

package demo

import (
	"context"
	"errors"

	"github.com/dueline/dueline/internal/manifest"
)

// Run fails, since this is not Linux.
func Run(context.Context, *manifest.Objects, Options) (*Report, error) {
	return nil, errors.New(`the demo needs Linux and root, to send packets through the kernel; "dueline check -f examples -f examples/demo" shows its verdicts anywhere`)
}
