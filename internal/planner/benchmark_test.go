package planner_test

import (
	"fmt"
	"testing"

	"k8s.io/apimachinery/pkg/types"

	"github.com/dueline/dueline/api/v1alpha1"
	"github.com/dueline/dueline/internal/planner"
	"github.com/dueline/dueline/internal/planner/plantest"
)

// BenchmarkPass plans 1,000 nodes with 10,000 pods and 10,000 Flows.
func BenchmarkPass(b *testing.B) {
	s := &planner.Snapshot{Links: []*v1alpha1.Link{{Spec: v1alpha1.LinkSpec{Rate: "10G"}}}}
	s.Links[0].Name = "uplink"
	s.Nodes, s.Pods, s.Flows = plantest.Large(b, 1000)
	for i := range s.Flows {
		s.Flows[i].UID, s.Pods[i].UID, s.Flows[i].Generation = types.UID(fmt.Sprintf("%036d", i)), types.UID(fmt.Sprintf("p%035d", i)), 1
	}
	b.Run("all new", func(b *testing.B) {
		for b.Loop() {
			planner.Plan(s)
		}
	})
	var running planner.Planner
	for range 3 {
		s.NodePlans = running.Plan(s).NodePlans
		for _, plan := range s.NodePlans {
			plan.Generation = 1
			plan.Status = plantest.Report(plan)
		}
	}
	b.Run("restarted", func(b *testing.B) {
		for b.Loop() {
			planner.Plan(s)
		}
	})
	b.Run("running", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			running.Plan(s)
		}
	})
}
