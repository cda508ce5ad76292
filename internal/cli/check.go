package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/dueline/dueline/internal/manifest"
	"github.com/dueline/dueline/internal/planner"
)

var _ = register(newCheckCommand)

func newCheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check -f FILE...",
		Short: "Say what the controller would decide for some manifests",
		Long: `Say what the controller would decide for some Links and Flows, and touch nothing.

The files may also hold Budgets, Nodes, Pods, Namespaces, Services, EndpointSlices
and NodePlans. Flows are taken oldest first, and otherwise in the order of the
files. With no Node among them, the nodes are those that the Pods name, or else
one host; each has every Link, and Flows between CIDRs need no Budget.

The exit status is 0 if everything is admitted, 1 if anything is refused and 2 for
bad input.`,
		Example: `  dueline check -f examples/
  kubectl get dueline,nodes,namespaces,pods,services,endpointslices -A -o yaml |
    dueline check -f - -f new-flow.yaml`,
	}
	var files []string
	cmd.Flags().StringArrayVarP(&files, "filename", "f", nil, "manifest file or directory, or - for standard input; repeat for more")
	// This fails only for a flag that is missing.
	_ = cmd.MarkFlagFilename("filename", "yaml", "yml", "json")
	output := outputFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, more []string) error {
		if len(files) == 0 {
			return badInput(errors.New("name the manifests with -f FILE"))
		}
		// A shell turns -f *.yaml into one flag and some arguments.
		objects, err := manifest.Read(append(files, more...), cmd.InOrStdin())
		if err != nil {
			return badInput(err)
		}
		for _, notice := range objects.Notices {
			fmt.Fprintf(cmd.ErrOrStderr(), "dueline: %s\n", notice)
		}
		if len(objects.Links)+len(objects.Flows)+len(objects.Budgets) == 0 {
			return badInput(errors.New("the manifests hold no Link, Flow or Budget"))
		}
		return printVerdicts(cmd.OutOrStdout(), *output, planner.Plan(planner.FromObjects(objects)))
	}
	return cmd
}
