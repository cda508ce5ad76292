package planner_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/dueline/dueline/api/v1alpha1"
	"github.com/dueline/dueline/internal/planner"
)

func TestAnAmendmentIsPartOfWhatAWholePassDecides(t *testing.T) {
	amended := 0
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			h := newHistory(t, seed)
			planner.WithoutAdvice(func() {
				for range 60 {
					if h.IntN(2) == 0 && h.step() {
						h.pass()
						h.audit.Rebase()
					}
					h.churnPod()
					h.settle()
					name := h.flowName()
					h.putFlow(name)
					part := h.planner.Amend(h.Flows[slices.IndexFunc(h.Flows, named[*v1alpha1.Flow](split(name)))], h.Now)
					if part == nil {
						continue
					}
					amended++
					// A whole pass goes on to the Flows that wait, which may move this one's share.
					got, upToIt := part.Flows[0], h.Snapshot
					upToIt.Flows = slices.DeleteFunc(slices.Clone(h.Flows), func(f *v1alpha1.Flow) bool { return f != got.Flow && f.Status.AdmittedGeneration == 0 })
					whole := planner.Plan(&upToIt)
					for _, plan := range part.NodePlans {
						if want := whole.NodePlans[slices.IndexFunc(whole.NodePlans, named[*v1alpha1.NodePlan]("", plan.Name))]; !bytes.Equal(encode(t, plan), encode(t, want)) {
							t.Fatalf("for %s, got\n%s\nwant\n%s", name, encode(t, plan), encode(t, want))
						}
					}
					if want := whole.Flows[slices.Index(upToIt.Flows, got.Flow)]; !bytes.Equal(encode(t, got), encode(t, want)) {
						t.Fatalf("got\n%s\nwant\n%s", encode(t, got), encode(t, want))
					}
				}
			})
		})
	}
	if t.Log(amended, "amendments"); uint64(amended) < 5**seeds {
		t.Error("too few to tell")
	}
}
