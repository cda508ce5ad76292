//go:build !linux

package standalone

import "errors"

func readRoutes() ([]route, error) { return nil, errors.New("reading routes needs Linux") }
