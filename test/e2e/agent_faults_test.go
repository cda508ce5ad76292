//go:build e2e

package e2e

import (
	"errors"
	"slices"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

func TestAgentKilled(t *testing.T) {
	w := newWorld(t)
	s := w.startSteady()
	agent := w.agentOn(sourceNode)
	w.kill(agent)
	w.awaitNewAgent(agent)
	s.checkAgentListens()
	s.check()
}

func TestHelmUpgradeRollsTheAgents(t *testing.T) {
	w := newWorld(t)
	s := w.startSteady()
	before := slices.Concat(w.releasePods("agent"), w.releasePods("controller"))
	w.helm("upgrade", release, chart, "--reuse-values", "--wait", "--timeout=3m",
		"--set-string", "agent.podAnnotations.upgraded="+w.namespace, "--set-string", "controller.podAnnotations.upgraded="+w.namespace)
	w.awaitRelease()
	for _, pod := range slices.Concat(w.releasePods("agent"), w.releasePods("controller")) {
		if slices.ContainsFunc(before, func(old corev1.Pod) bool { return old.UID == pod.UID }) {
			t.Errorf("the upgrade did not replace %s", pod.Name)
		}
	}
	s.checkAgentListens()
	s.check()
}

func TestKernelKeepsThePlanWhileTheAPIServerIsAway(t *testing.T) {
	requireKind(t, "stops the API server")
	w := newWorld(t)
	s := w.startSteady()
	agent := w.agentOn(sourceNode)
	server := w.livePods(client.InNamespace("kube-system"), client.MatchingLabels{"component": "kube-apiserver"})[0]

	const manifest, hidden = "/etc/kubernetes/manifests/kube-apiserver.yaml", "/etc/kubernetes/kube-apiserver.yaml"
	ready := func() error {
		return clientset.Discovery().RESTClient().Get().AbsPath("/readyz").Timeout(time.Second).Do(ctx).Error()
	}
	func() {
		w.onNode(sinkNode, "mv", manifest, hidden)
		defer func() {
			w.onNode(sinkNode, "mv", hidden, manifest)
			w.eventually("the API server is back", ready)
		}()
		// Left to itself it may serve its open watches for a minute more. If kubelet
		// has stopped it already, so much the better.
		_ = killContainer(server)
		w.eventually("the API server is away", func() error {
			if ready() == nil {
				return errors.New("it answers")
			}
			return nil
		})
		// An agent that starts with no API server must not take silence for an empty plan.
		w.kill(agent)
		time.Sleep(15 * time.Second)
	}()

	w.awaitNewAgent(agent)
	w.awaitRelease()
	s.checkAgentListens()
	s.check()
}

// awaitNewAgent waits until another process has taken over from the pod's.
func (w *world) awaitNewAgent(old corev1.Pod) {
	w.Helper()
	w.eventually("a new agent is ready on "+old.Spec.NodeName, func() error {
		for _, pod := range w.releasePods("agent") {
			for _, container := range pod.Status.ContainerStatuses {
				if pod.Spec.NodeName == old.Spec.NodeName && container.Ready && container.ContainerID != old.Status.ContainerStatuses[0].ContainerID {
					return nil
				}
			}
		}
		return errors.New("there is none")
	})
}

// checkAgentListens shows that the controller and the node's agent are both at
// work, by having them put a new Flow in force beside the running traffic.
func (s *steady) checkAgentListens() {
	s.w.Helper()
	s.w.declare(voiceFlow("latecomer", s.sender.selector(), s.receiver.selector(), voicePort+1))
}
