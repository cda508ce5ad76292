package cli

import (
	"errors"
	"fmt"
	"log/slog"
	"net"

	"github.com/go-logr/logr"
	"github.com/spf13/cobra"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/clientcmd"
	"k8s.io/klog/v2"
	ctrllog "sigs.k8s.io/controller-runtime/pkg/log"
)

// clusterSource finds a cluster as kubectl does.
type clusterSource struct {
	clientcmd.ClientConfig
	overrides *clientcmd.ConfigOverrides
}

// kubeconfigFlag adds --kubeconfig to a command.
func kubeconfigFlag(cmd *cobra.Command) clusterSource {
	loading, overrides := clientcmd.NewDefaultClientConfigLoadingRules(), &clientcmd.ConfigOverrides{}
	cmd.Flags().StringVar(&loading.ExplicitPath, "kubeconfig", "", "kubeconfig `file` (default: $KUBECONFIG, ~/.kube/config or the pod's service account)")
	return clusterSource{clientcmd.NewNonInteractiveDeferredLoadingClientConfig(loading, overrides), overrides}
}

func (s clusterSource) connect() (*rest.Config, error) {
	config, err := s.ClientConfig.ClientConfig()
	if err != nil {
		return nil, noCluster(err)
	}
	return config, nil
}

func noCluster(err error) error {
	if clientcmd.IsEmptyConfig(err) {
		err = errors.New("there is no kubeconfig; name one with --kubeconfig or KUBECONFIG")
	}
	return badInput(fmt.Errorf("finding the cluster: %w", err))
}

func checkBindAddresses(cmd *cobra.Command) error {
	for _, name := range []string{"health-probe-bind-address", "metrics-bind-address"} {
		address := cmd.Flags().Lookup(name).Value.String()
		if _, _, err := net.SplitHostPort(address); err != nil && address != "0" && address != "" {
			return badInput(fmt.Errorf("--%s: want HOST:PORT, :PORT or 0, not %q", name, address))
		}
	}
	return nil
}

// startLogging sends the Kubernetes libraries' logs, and those of the logger that
// it returns, to the command's standard error.
func startLogging(cmd *cobra.Command) logr.Logger {
	logger := logr.FromSlogHandler(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
	ctrllog.SetLogger(logger)
	klog.SetLogger(logger)
	return logger
}
