//go:build e2e

package e2e

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/go-logr/logr"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/client-go/kubernetes"
	"k8s.io/client-go/kubernetes/scheme"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/clientcmd"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/dueline/dueline/api/v1alpha1"
)

// The settings, which docs/testing.md describes.
var (
	image     = os.Getenv("DUELINE_E2E_IMAGE")
	testImage = os.Getenv("DUELINE_E2E_TEST_IMAGE")
	chart     = os.Getenv("DUELINE_E2E_CHART")
	logFolder = os.Getenv("DUELINE_E2E_LOGS")
	nodes     = strings.Split(os.Getenv("DUELINE_E2E_NODES"), ",")
	// onKind says that the nodes are the containers that hack/e2e/run.sh made.
	onKind = os.Getenv("DUELINE_E2E_KIND") == "true"
)

var (
	// Packets go from sourceNode to sinkNode.
	sourceNode, sinkNode string
	// hostnames has each node's kubernetes.io/hostname label.
	hostnames = map[string]string{}

	restConfig *rest.Config
	api        client.WithWatch
	clientset  *kubernetes.Clientset
	// ctx outlives each test, whose cleanups use it.
	ctx = context.Background()
)

func TestMain(m *testing.M) {
	if err := connect(); err != nil {
		fmt.Fprintln(os.Stderr, "e2e:", err)
		os.Exit(2)
	}
	code := m.Run()
	if err := leaveCluster(); err != nil {
		fmt.Fprintln(os.Stderr, "e2e: cleaning up:", err)
		code = 1
	}
	os.Exit(code)
}

func connect() error {
	if image == "" || testImage == "" || len(nodes) < 2 {
		return errors.New("run `make e2e`, or set DUELINE_E2E_IMAGE, DUELINE_E2E_TEST_IMAGE and DUELINE_E2E_NODES as docs/testing.md says")
	}
	sourceNode, sinkNode = nodes[0], nodes[1]
	if chart == "" {
		chart = "../../charts/dueline"
	}

	log.SetLogger(logr.Discard())
	var err error
	restConfig, err = clientcmd.NewNonInteractiveDeferredLoadingClientConfig(clientcmd.NewDefaultClientConfigLoadingRules(), nil).ClientConfig()
	if err != nil {
		return err
	}
	restConfig.QPS = -1
	types := runtime.NewScheme()
	if err := errors.Join(scheme.AddToScheme(types), v1alpha1.AddToScheme(types)); err != nil {
		return err
	}
	if api, err = client.NewWithWatch(restConfig, client.Options{Scheme: types}); err != nil {
		return err
	}
	if clientset, err = kubernetes.NewForConfig(restConfig); err != nil {
		return err
	}

	for _, name := range nodes {
		var node corev1.Node
		if err := api.Get(ctx, client.ObjectKey{Name: name}, &node); err != nil {
			return fmt.Errorf("DUELINE_E2E_NODES: %w", err)
		}
		hostnames[name] = node.Labels[corev1.LabelHostname]
	}
	switch err := api.List(ctx, &v1alpha1.LinkList{}); {
	case err == nil:
		return errors.New("this cluster has Dueline's CRDs already; the suite installs and removes its own, and will not touch another installation")
	case !meta.IsNoMatchError(err):
		return err
	}
	return nil
}
