// Dueline gives pod traffic a delay guarantee. This one binary is the
// controller, the node agent and the command-line tools.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/dueline/dueline/internal/cli"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	code := cli.Run(ctx, os.Args, os.Stdin, os.Stdout, os.Stderr)
	stop()
	os.Exit(code)
}
