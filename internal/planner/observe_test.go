package planner_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/dueline/dueline/api/v1alpha1"
	"github.com/dueline/dueline/internal/planner"
)

func TestObserving(t *testing.T) {
	behaviours(t, senderWorld, map[string]func(*world){
		"reserves and drops nothing, whatever else the spec says": func(w *world) {
			w.flow("bare", from("x"), "observe: true")
			w.flow("full", from("y"), "observe: true, excess: Drop, aggregate: absent", sends("1G", "3000"), within("1us"))
			w.settle()
			w.wantAdmission("bare", "Admitted", "observed for 1 pod")
			w.wantProgramming("full", "Programmed")
			for _, flow := range w.plan("node-1").Spec.Links[0].Egress.Flows {
				if !flow.Observe || len(flow.Buckets) > 0 || flow.Class != 0 || flow.Aggregate != "" || flow.Excess != v1alpha1.ExcessBestEffort {
					w.t.Errorf("the plan has %+v", flow)
				}
			}
		},
		"takes no packet from a Flow with a contract": func(w *world) {
			w.flow("watcher", from("x"), "ports: [1], observe: true")
			w.flow("contract", from("x"), small)
			w.settle()
			w.wantProgramming("contract", "Programmed")
			w.wantProgramming("watcher", "Shadowed", "a/contract")
			if flows := w.plan("node-1").Spec.Links[0].Egress.Flows; len(flows) != 1 || len(w.verdict("contract").Status.Conditions) != 2 {
				w.t.Errorf("the plan has %+v", flows)
			}
		},
	})
}

// leastBurst is the most by which packets, one a millisecond, get ahead of a rate.
func leastBurst(sizes []int64, rate int64) (most int64) {
	var backlog int64
	for _, size := range sizes {
		backlog = max(backlog-rate/8000, 0) + size
		most = max(most, backlog)
	}
	return most
}

func TestAProposalPassesEveryPacketOfEveryPod(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		var pods [][]int64
		var reports []*v1alpha1.ObservationReport
		for range 1 + random.IntN(3) {
			sizes, total := make([]int64, 1000), int64(0)
			for i, busy := 0, 1+random.IntN(900); i < busy; i++ {
				sizes[i] = 60 + random.Int64N(1400)
				total += sizes[i]
			}
			report := &v1alpha1.ObservationReport{Packets: 1000, SpanNanoseconds: 1e9, MeanBitsPerSecond: 8 * total}
			for rate := int64(8000); rate < 1e9; rate *= 2 {
				report.Buckets = append(report.Buckets, v1alpha1.BucketPlan{RateBitsPerSecond: rate, BurstBytes: leastBurst(sizes, rate)})
			}
			pods, reports = append(pods, sizes), append(reports, report)
		}
		observed, traffic := planner.Propose(reports, time.Duration(random.IntN(3))*100*time.Millisecond)
		flow := v1alpha1.Flow{Spec: v1alpha1.FlowSpec{From: v1alpha1.Source{CIDR: "::/0"}, Traffic: *traffic}}
		if errs := flow.Validate(); len(errs) > 0 || len(traffic.Buckets) > 3 || observed.Packets != int64(1000*len(pods)) {
			t.Fatalf("%+v for %+v: %v", traffic, observed, errs)
		}
		for _, b := range traffic.Buckets {
			var needed int64
			for _, sizes := range pods {
				needed = max(needed, leastBurst(sizes, b.Rate.BitsPerSecond()))
			}
			if b.Burst.Bytes() < needed || b.Burst.Bytes() > needed*3/2 {
				t.Fatalf("%+v is proposed where %d bytes are needed", b, needed)
			}
		}
	}
}
