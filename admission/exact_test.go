package admission_test

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	. "github.com/dueline/dueline/admission" //nolint:revive // The tests use only what is exported.
)

// outcomes fails a property whose cases nearly all come out the same way.
type outcomes map[bool]int

func (o outcomes) requireBoth(t *testing.T) {
	t.Helper()
	if all := o[true] + o[false]; !t.Failed() && min(o[true], o[false]) < all/10 {
		t.Errorf("the cases are one-sided: %v", o)
	}
}

func checkExact(t *rapid.T, link Link, flows []Flow) bool {
	brute, ledger := bruteForce{link, flows}, holding(t, link, flows...)
	for _, f := range flows {
		delay, bounded := ledger.Delay(f)
		if !bounded {
			delay = MaxDuration + 1
		} else if at := brute.late(f, delay); at != nil {
			t.Fatalf("%+v: a packet at %v takes more than %v\n%+v", f, at, delay, brute)
		}
		if brute.late(f, delay-1) == nil {
			t.Fatalf("%+v never takes %v\n%+v", f, delay, brute)
		}
	}
	busy, bounded := ledger.BusyPeriod()
	if !bounded {
		busy = MaxDuration + 1
	}
	if bounded && brute.backlogged(busy) || !brute.backlogged(busy-1) {
		t.Fatalf("the busy period is not %v\n%+v", busy, brute)
	}
	err := ledger.Admit()
	if want := brute.schedulable(); (err == nil) != want {
		t.Fatalf("Admit gave %v, but schedulable is %v\n%+v", err, want, brute)
	}
	return err == nil
}

func TestVerdictsAndDelaysMatchBruteForceToTheNanosecond(t *testing.T) {
	seen := outcomes{}
	rapid.Check(t, func(t *rapid.T) {
		link, flows := drawSet(t)
		seen[checkExact(t, link, flows)]++
	})
	seen.requireBoth(t)
}

func TestManyClassesMatchBruteForce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		link := drawLink(t)
		var flows []Flow
		for range 4 {
			flows = append(flows, drawFlows(t, link, (link.Rate-link.Priority.Rate)/4)...)
		}
		for i := range flows {
			flows[i].Bound *= 4
		}
		f := flows[between(t, 0, len(flows)-1, "flow")]
		brute, delay := bruteForce{link, flows}, delayOf(t, holding(t, link, flows...), f)
		if brute.late(f, delay) != nil || brute.late(f, delay-1) == nil {
			t.Fatalf("the worst case of %+v is not %v\n%+v", f, delay, brute)
		}
	})
}

func TestHugeAndTinyValuesMatchBruteForce(t *testing.T) {
	magnitude := func(t *rapid.T, most int64, label string) int64 {
		return between(t, 1, max(most>>between(t, 0, 47, label), 1), label)
	}
	seen := outcomes{}
	rapid.Check(t, func(t *rapid.T) {
		link := Link{
			Rate:       MaxRate >> between(t, 0, 12, "link rate"),
			Discipline: disciplines[between(t, 0, len(disciplines)-1, "discipline")],
			Rotation:   time.Duration(magnitude(t, int64(MaxDuration), "rotation")),
		}
		flows := make([]Flow, 3)
		for i := range flows {
			count := magnitude(t, MaxCount/3, "count")
			share := link.Rate / 3 / Rate(count)
			slow := Bucket{share - Rate(magnitude(t, int64(share), "rate")) + 1, Size(magnitude(t, int64(MaxSize), "burst"))}
			fast := Bucket{
				slow.Rate + Rate(magnitude(t, int64(MaxRate-slow.Rate), "peak rate")),
				Size(magnitude(t, int64(slow.Burst), "peak burst")),
			}
			flows[i] = Flow{
				Buckets: []Bucket{slow, fast}, Count: count, MaxPacket: fast.Burst,
				MinPacket: Size(magnitude(t, int64(fast.Burst), "min packet")),
				Bound:     between(t, 1, MaxDuration>>between(t, 0, 16, "bound"), "bound"),
			}
		}
		seen[checkExact(t, link, flows)]++
	})
	seen.requireBoth(t)
}

func TestEDFAndRPQMatchTheirDemandConditions(t *testing.T) {
	seen := outcomes{}
	rapid.Check(t, func(t *rapid.T) {
		link, flows := drawSet(t)
		link.Priority = Bucket{}
		for i, f := range flows {
			flows[i].Bound = f.Bound.Truncate(link.Rotation) + link.Rotation
		}
		for discipline, rotation := range map[Discipline]time.Duration{EDF: 0, RPQ: link.Rotation} {
			fits := func(rate Rate) bool {
				return admits(t, Link{Rate: rate, Discipline: discipline, Rotation: rotation, Blocking: link.Blocking}, flows...)
			}
			load := holding(t, link, flows...).Reserved()
			edge := slowestLink(load, fits)
			at := func(rate Rate) bool {
				return bruteForce{Link{Rate: rate, Blocking: link.Blocking}, flows}.demandFits(rotation)
			}
			if !at(edge) || edge > load && at(edge-1) {
				t.Fatalf("%s needs a link of %d bit/s, but its condition does not\n%+v %+v", discipline, edge, link, flows)
			}
			seen[fits(link.Rate)]++
		}
	})
	seen.requireBoth(t)
}

// slowestLink returns the least rate, from low up, that fits.
func slowestLink(low Rate, fits func(Rate) bool) Rate {
	for high := MaxRate; low < high; {
		if middle := (low + high) / 2; fits(middle) {
			high = middle
		} else {
			low = middle + 1
		}
	}
	return low
}

func TestDisciplinesAreOrderedAsTheThesisProves(t *testing.T) {
	gains := outcomes{}
	rapid.Check(t, func(t *rapid.T) {
		link, flows := drawSet(t)
		delta := link.Rotation / 6 * 6
		for i, f := range flows {
			flows[i].Bound = f.Bound.Truncate(delta) + delta
		}
		// The better of two disciplines keeps the bounds on the slower link.
		needs := func(discipline Discipline, rotation time.Duration) Rate {
			link := under(link, discipline, rotation)
			return slowestLink(1, func(rate Rate) bool {
				link.Rate = rate
				return admits(t, link, flows...)
			})
		}
		edf, static := needs(EDF, 0), needs(StaticPriority, 0)
		coarse, finest := needs(RPQPlus, delta), needs(RPQPlus, 1)
		for _, chain := range [][]Rate{
			{edf, finest, needs(RPQPlus, delta/6), needs(RPQPlus, delta/2), coarse, static},
			{edf, needs(RPQ, 1), needs(RPQ, delta/3), needs(RPQ, delta)},
			{edf, needs(FIFO, 0)},
		} {
			if !slices.IsSorted(chain) {
				t.Fatalf("the link rates needed are out of order: %v\n%+v %+v", chain, link, flows)
			}
		}
		if finest > edf+edf/200 {
			t.Fatalf("RPQ+ with Δ = 1ns needs %d bit/s, far above EDF's %d", finest, edf)
		}
		gains[coarse < static]++
	})
	gains.requireBoth(t)
}
