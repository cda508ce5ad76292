package admission_test

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	. "github.com/dueline/dueline/admission" //nolint:revive // The tests use only what is exported.
)

func TestAdviceFitsAndNothingBetterDoes(t *testing.T) {
	helped := map[string]int{}
	rapid.Check(t, func(t *rapid.T) {
		link := drawLink(t)
		flows := drawFlows(t, link, link.Rate*5/4)
		if between(t, 0, 3, "ladder") == 0 {
			link = drawLadder(t)
		}
		ledger := holding(t, link)
		var held []Flow
		for _, f := range flows {
			if ledger.Admit(f) == nil {
				held = append(held, f)
				continue
			}
			inForce := ledger.Schedule()
			advice := ledger.Advise(f)
			if ledger.Schedule() != inForce {
				t.Fatal("advice changed the schedule")
			}
			fits := func(edit func(*Flow)) bool {
				edited := f
				edited.Buckets = slices.Clone(f.Buckets)
				edit(&edited)
				fresh := holding(t, link, held...)
				fresh.Prefer(inForce)
				return fresh.Admit(edited) == nil
			}
			// check is given the advice, and the next value toward the refused one.
			check := func(name string, advised, next int64, edit func(*Flow, int64)) {
				if advised > 0 {
					helped[name]++
					if !fits(func(f *Flow) { edit(f, advised) }) {
						t.Fatalf("the %s in %+v does not fit", name, advice)
					}
				}
				if fits(func(f *Flow) { edit(f, next) }) {
					t.Fatalf("a %s of %d fits, which is better than %+v", name, next, advice)
				}
			}
			slowest := 0
			for i, b := range f.Buckets {
				if best := f.Buckets[slowest]; b.Rate < best.Rate || b.Rate == best.Rate && b.Burst < best.Burst {
					slowest = i
				}
			}
			check("rate", int64(advice.Rate), int64(advice.Rate)+1, func(f *Flow, n int64) { f.Buckets[slowest].Rate = Rate(n) })
			check("count", advice.Count, advice.Count+1, func(f *Flow, n int64) { f.Count = n })
			check("burst", int64(advice.Burst), int64(max(advice.Burst+1, f.MaxPacket)), func(f *Flow, n int64) {
				for i, b := range f.Buckets {
					f.Buckets[i].Burst = min(b.Burst, Size(n))
				}
			})
			setBound := func(f *Flow, n int64) { f.Bound = time.Duration(n) }
			if advice.Bound == 0 {
				check("bound", 0, int64(MaxDuration), setBound)
				continue
			}
			check("bound", int64(advice.Bound), int64(advice.Bound-1), setBound)
			for i := 0; i < 20 && link.Ladder.Bands == 0; i++ {
				check("bound", 0, int64(between(t, f.Bound, advice.Bound-1, "tighter")), setBound)
			}
		}
	})
	for _, name := range []string{"rate", "count", "burst", "bound"} {
		if helped[name] < 20 {
			t.Errorf("only %d refusals were advised a %s", helped[name], name)
		}
	}
}

// From 1.5 to 1.9µs the newcomer fits beside the other flow. Served after it, it needs 6µs.
func TestTheTightestBoundMayLieBeforeAGap(t *testing.T) {
	ledger := holding(t, Link{Rate: byteRate, Discipline: StaticPriority},
		Flow{Buckets: []Bucket{{byteRate * 3 / 4, 100}}, MaxPacket: 100, Bound: 1900})
	if got := ledger.Advise(simple(1e6, 1400, 100, 1000)); got.Bound != 1500 {
		t.Errorf("the advice is %+v, want a bound of 1.5µs", got)
	}
}

func TestThereIsNoAdviceForAFlowThatFitsOrIsInvalid(t *testing.T) {
	ledger := holding(t, Link{Rate: byteRate, Discipline: EDF})
	for _, flow := range []Flow{simple(1e6, 100, 100, ms), {}} {
		if got := ledger.Advise(flow); got != (Advice{}) {
			t.Errorf("%+v is advised %+v", flow, got)
		}
	}
}
