package planner_test

import (
	"testing"
	"time"

	"github.com/dueline/dueline/admission"
	"github.com/dueline/dueline/api/v1alpha1"
)

func TestALinkCanHaveEveryDiscipline(t *testing.T) {
	for _, discipline := range admission.Disciplines() {
		t.Run(string(discipline), func(t *testing.T) {
			w := linkedWorld(t)
			w.pod("x-1", 1, 1)
			w.flow("voice", from("x"), sends("2M", "4Ki"), within("40ms"))
			w.flow("limit", from("x"), "protocol: TCP", sends("2M", "4Ki"), "delayHint: 30ms")
			w.settle()
			w.link("uplink", "rate: 100M, discipline: "+string(discipline))
			w.settle()

			w.wantProgramming("limit", v1alpha1.ReasonProgrammed)
			if discipline.HasBound() {
				w.wantProgramming("voice", v1alpha1.ReasonProgrammed)
			} else {
				w.wantAdmission("voice", v1alpha1.ReasonUnschedulable, "has no deterministic bound")
			}
			plan, status := w.plan("node-1").Spec.Links[0], w.result.Links[0].Status
			inKernel := discipline == admission.RPQPlus || discipline == admission.StaticPriority || discipline == admission.FIFO
			if inKernel != (status.Engine == v1alpha1.EngineKernel) || inKernel != (plan.Userspace == "") {
				t.Errorf("the engine is %s, and the plan has %q", status.Engine, plan.Userspace)
			}
			if limit := plan.Egress.Flows[len(plan.Egress.Flows)-1]; limit.HintNanoseconds != int64(30*time.Millisecond) {
				t.Errorf("the last flow is %+v", limit)
			}
		})
	}
}

func TestTheEnginesLatencyIsPartOfEveryBound(t *testing.T) {
	bound := func(latency string) time.Duration {
		w := newWorld(t)
		w.link("uplink", "rate: 100M, discipline: EDF, engineLatency: "+latency)
		w.pod("x-1", 1, 1)
		w.flow("voice", from("x"), "to: {cidr: 203.0.113.0/24}", sends("2M", "4Ki"), within("40ms"))
		w.settle()
		bound, err := time.ParseDuration(w.verdict("voice").Status.Bound)
		if err != nil {
			t.Fatal(err)
		}
		return bound
	}
	if more := bound("6ms") - bound("1ms"); more < 10*time.Millisecond || more > 11*time.Millisecond {
		t.Errorf("5ms more, to wake and to catch up, added %v", more)
	}
}
