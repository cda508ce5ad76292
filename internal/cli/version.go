package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/dueline/dueline/internal/version"
)

func newVersionCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "version",
		Short: "Print this binary's version",
		Args:  cobra.NoArgs,
	}
	output := outputFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		info := version.Get()
		if *output == formatJSON {
			return writeJSON(cmd.OutOrStdout(), info)
		}
		_, err := fmt.Fprintf(cmd.OutOrStdout(), "dueline %s %s %s\n", info.Version, info.GoVersion, info.Platform)
		return err
	}
	return cmd
}
