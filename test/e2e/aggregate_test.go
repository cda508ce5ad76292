//go:build e2e

package e2e

import (
	"errors"
	"fmt"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dueline/dueline/api/v1alpha1"
)

// Only the gateway's Link is slow, so that is where the flood queues.
func TestAggregateKeepsItsBoundThroughAGateway(t *testing.T) {
	requireKind(t, "routes the pods through a third node")
	const name = "e2e-calls"
	gateway := nodes[2]
	w := newWorld(t)
	w.joinPods("gateway")
	sender, noisy, receiver := newPod("sender", sourceNode), newPod("noisy", sourceNode), newPod("receiver", sinkNode)
	w.start(sender, noisy, receiver)
	w.introduce(receiver, sender)
	w.shape(slowLink(gateway), fastLink(sourceNode, sinkNode))
	w.apply(w.render("aggregate", map[string]string{"Name": name, "Gateway": gateway}))

	// There is a member for each IP family.
	var paths []*path
	var generations []int64
	for i, address := range receiver.addresses {
		f := voiceFlow(family(address), sender.selector(), receiver.selector(), voicePort+i)
		f.Aggregate, f.Bound = name, bound*5/2 // the two hops alone are proven to 12 ms
		w.declare(f)
		f.Bound = bound * 3 / 2 // packets must still beat the best-effort queue
		paths = append(paths, &path{flow: f, address: address, twinPort: twinPort})
		var plan v1alpha1.NodePlan
		w.must(api.Get(ctx, client.ObjectKey{Name: gateway}, &plan))
		generations = append(generations, plan.Generation)
	}
	if generations[1] != generations[0] {
		t.Errorf("the second member moved the gateway's plan from generation %d to %d", generations[0], generations[1])
	}

	flood := w.flood(noisy, receiver)
	w.speakOn(paths, sender, receiver)
	w.finish(flood)

	w.checkFlood(flood, linkRate)
	sent := 0
	for _, p := range paths {
		sent += len(p.stream.Departures)
		w.checkGuaranteed(sourceNode, p.flow, p.stream)
		w.checkBestEffort("its twin", p.twin)
	}
	w.eventually("the Aggregate accounts for its members", func() error {
		var aggregate v1alpha1.Aggregate
		if err := api.Get(ctx, client.ObjectKey{Name: name}, &aggregate); err != nil {
			return err
		}
		status := aggregate.Status
		if int(status.Members) != len(paths) || status.Counters.ConformingPackets != int64(sent) {
			return fmt.Errorf("they sent %d packets, and its status is %+v", sent, status)
		}
		return errors.Join(
			hasCondition(status.Conditions, aggregate.Generation, v1alpha1.ConditionAdmitted, metav1.ConditionTrue, ""),
			hasCondition(status.Conditions, aggregate.Generation, v1alpha1.ConditionProgrammed, metav1.ConditionTrue, ""),
		)
	})
}
