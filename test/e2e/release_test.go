//go:build e2e

package e2e

import (
	"errors"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dueline/dueline/test/e2e/internal/wire"
)

const (
	release          = "dueline"
	releaseNamespace = "dueline-system"
	suiteLabel       = "e2e.dueline.io/suite"
)

var (
	installed bool
	// pristine is each node as it was before the first install.
	pristine map[string]wire.Node
)

// install installs the chart unless it is there, so that tests can run in any order.
func (w *world) install() {
	w.Helper()
	if installed {
		return
	}
	if pristine == nil {
		pristine = w.inspect(nodes...)
	}
	w.apply(w.render("namespace", releaseNamespace))
	repository, tag := image, "latest"
	if colon := strings.LastIndex(image, ":"); colon > strings.LastIndex(image, "/") {
		repository, tag = image[:colon], image[colon+1:]
	}
	w.helm("upgrade", "--install", release, chart, "--wait", "--timeout=3m",
		"--set-string", "image.repository="+repository, "--set-string", "image.tag="+tag,
		"--set", "controller.replicas=2", "--set", "agent.reportInterval=1s")
	installed = true
	w.awaitRelease()
}

func (w *world) helm(args ...string) {
	w.Helper()
	w.run("helm", append(args, "--namespace", releaseNamespace)...)
}

// awaitRelease waits until every pod of the release is current and ready.
func (w *world) awaitRelease() {
	w.Helper()
	for _, workload := range []string{"daemonset/dueline-agent", "deployment/dueline-controller"} {
		w.run("kubectl", "rollout", "status", workload, "--namespace", releaseNamespace, "--timeout=3m")
	}
}

// releasePods lists the live pods of "agent" or "controller".
func (w *world) releasePods(component string) []corev1.Pod {
	w.Helper()
	return w.livePods(client.InNamespace(releaseNamespace),
		client.MatchingLabels{"app.kubernetes.io/name": "dueline", "app.kubernetes.io/component": component})
}

func (w *world) agentOn(node string) corev1.Pod {
	w.Helper()
	for _, pod := range w.releasePods("agent") {
		if pod.Spec.NodeName == node {
			return pod
		}
	}
	w.Fatalf("%s has no agent", node)
	return corev1.Pod{}
}

// leaveCluster removes all that the suite added.
func leaveCluster() error {
	if pristine == nil {
		return nil
	}
	if _, err := execute("", "helm", "uninstall", release, "--namespace", releaseNamespace, "--ignore-not-found", "--wait"); err != nil {
		return err // the CRDs stay, for whoever cleans the nodes
	}
	_, crdErr := execute("", "kubectl", "delete", "--ignore-not-found", "--filename", "../../config/crd")
	_, err := execute("", "kubectl", "delete", "namespaces", "--selector", suiteLabel, "--wait=false")
	return errors.Join(crdErr, err)
}
