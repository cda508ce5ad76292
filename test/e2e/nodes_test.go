//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dueline/dueline/test/e2e/internal/wire"
)

// requireKind skips a test that cannot run on someone else's cluster.
func requireKind(t *testing.T, why string) {
	t.Helper()
	if !onKind {
		t.Skip("needs the kind cluster of `make e2e`, because it", why)
	}
}

// onNode runs a command in a kind node.
func (w *world) onNode(node string, command ...string) string {
	w.Helper()
	return strings.TrimSpace(w.run("docker", append([]string{"exec", node}, command...)...))
}

// joinPods changes the pod network, until the test ends. The modes are those of hack/e2e/pod-network.sh.
func (w *world) joinPods(mode string) {
	w.Helper()
	set := func(mode string) {
		for _, node := range nodes {
			w.onNode(node, "pod-network", mode)
		}
	}
	w.Cleanup(func() { set("routed") })
	set(mode)
}

// kill ends a pod's process. On kind it gets no warning; elsewhere the pod is deleted.
func (w *world) kill(pod corev1.Pod) {
	w.Helper()
	if !onKind {
		w.must(api.Delete(ctx, &pod, client.GracePeriodSeconds(0)))
		return
	}
	w.must(killContainer(pod))
}

func killContainer(pod corev1.Pod) error {
	id := strings.TrimPrefix(pod.Status.ContainerStatuses[0].ContainerID, "containerd://")
	_, err := execute("", "docker", "exec", pod.Spec.NodeName, "ctr", "--namespace", "k8s.io", "tasks", "kill", "--signal", "SIGKILL", id)
	return err
}

// inspect describes the nodes, each with at least one ordinary pod on it.
func (w *world) inspect(nodes ...string) map[string]wire.Node {
	w.Helper()
	var bystanders []*pod
	var inspectors []string
	name := func(i int) string { return fmt.Sprint("inspector-", i) }
	for i, node := range nodes {
		bystanders = append(bystanders, newPod(fmt.Sprint("bystander-", i), node))
		inspectors = append(inspectors, w.render("inspector", pod{Name: name(i), Node: node}))
	}
	w.start(bystanders...)
	w.apply(inspectors...)

	seen := map[string]wire.Node{}
	for i, node := range nodes {
		var object corev1.Pod
		w.eventually("the inspector on "+node+" ends", func() error {
			if err := api.Get(ctx, w.key(name(i)), &object); err != nil {
				return err
			}
			if phase := object.Status.Phase; phase != corev1.PodSucceeded && phase != corev1.PodFailed {
				return fmt.Errorf("it is %s: %+v", phase, object.Status.ContainerStatuses)
			}
			return nil
		})
		out, err := clientset.CoreV1().Pods(w.namespace).GetLogs(name(i), &corev1.PodLogOptions{}).DoRaw(ctx)
		w.must(err)
		var description wire.Node
		if err := json.Unmarshal(out, &description); err != nil {
			w.Fatalf("the inspector on %s said: %s", node, out)
		}
		seen[node] = description
		w.must(api.Delete(ctx, &object, client.GracePeriodSeconds(0)))
	}
	return seen
}
