package cli

import (
	"fmt"
	"log/slog"

	"github.com/go-logr/logr"
	"github.com/spf13/cobra"
	"k8s.io/client-go/tools/clientcmd"
	"k8s.io/klog/v2"
	ctrllog "sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/dueline/dueline/controllers"
)

var _ = register(newControllerCommand)

func newControllerCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "controller",
		Short: "Run the controller, which admits Flows and writes NodePlans",
		Long: `Run the controller. It admits or refuses each Flow, tells every node's agent what
to do through that node's NodePlan, and keeps the statuses up to date.

It runs until it is signalled, and exits with status 1 if another controller takes over.`,
		Args: cobra.NoArgs,
	}
	var options controllers.Options
	loading := clientcmd.NewDefaultClientConfigLoadingRules()
	flags := cmd.Flags()
	flags.StringVar(&loading.ExplicitPath, "kubeconfig", "", "kubeconfig file (default: $KUBECONFIG, ~/.kube/config or the pod's service account)")
	flags.BoolVar(&options.LeaderElect, "leader-elect", false, "act only while holding a Lease, so that several replicas can run")
	flags.StringVar(&options.LeaderElectionNamespace, "leader-election-namespace", "", "namespace of the Lease (default: the pod's or the kubeconfig's)")
	flags.StringVar(&options.HealthProbeBindAddress, "health-probe-bind-address", ":8081", "address that serves /healthz and /readyz, or 0 for none")
	flags.StringVar(&options.MetricsBindAddress, "metrics-bind-address", ":8080", "address that serves /metrics, or 0 for none")

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		source := clientcmd.NewNonInteractiveDeferredLoadingClientConfig(loading, &clientcmd.ConfigOverrides{})
		config, err := source.ClientConfig()
		if err == nil && options.LeaderElectionNamespace == "" {
			options.LeaderElectionNamespace, _, err = source.Namespace()
		}
		if err != nil {
			return badInput(fmt.Errorf("finding the cluster: %w", err))
		}
		options.Logger = logr.FromSlogHandler(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
		ctrllog.SetLogger(options.Logger)
		klog.SetLogger(options.Logger)
		return controllers.Run(cmd.Context(), config, options)
	}
	return cmd
}
