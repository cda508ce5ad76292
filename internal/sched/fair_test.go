package sched_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/dueline/dueline/admission"
	"github.com/dueline/dueline/internal/sched"
)

// fluid runs GPS in real time, with no virtual clock, and returns the bytes of each flow
// that it has served by each of some rising times, in microseconds.
func fluid(flows []sched.Flow, arrivals []arrival, times []float64) [][]float64 {
	backlog, served := make([]float64, len(flows)), make([]float64, len(flows))
	var all [][]float64
	for now, next := 0.0, 0; len(all) < len(times); {
		for ; next < len(arrivals) && float64(arrivals[next].at/us) <= now; next++ {
			backlog[arrivals[next].flow] += float64(arrivals[next].size)
		}
		var weights float64
		for i, bytes := range backlog {
			if bytes > 1e-9 {
				weights += float64(flows[i].Rate)
			}
		}
		until := times[len(all)]
		if next < len(arrivals) {
			until = min(until, float64(arrivals[next].at/us))
		}
		step := until - now
		for i, bytes := range backlog {
			if bytes > 1e-9 {
				step = min(step, bytes*weights/float64(flows[i].Rate))
			}
		}
		for i, bytes := range backlog {
			if bytes > 1e-9 {
				sent := step * float64(flows[i].Rate) / weights
				backlog[i], served[i] = bytes-sent, served[i]+sent
			}
		}
		if step == until-now {
			now = until
		} else {
			now += step
		}
		if now == times[len(all)] {
			all = append(all, slices.Clone(served))
		}
	}
	return all
}

// apartFromGPS returns the most bytes by which a flow was behind the fluid system, and ahead of it.
func apartFromGPS(discipline sched.Discipline, seed int) (behind, ahead float64) {
	random := seeded(seed)
	flows := make([]sched.Flow, 2+random.IntN(10))
	for i := range flows {
		flows[i] = sched.Flow{Rate: sched.Rate(1 + random.IntN([]int{10, 1e6, 1e7}[random.IntN(3)])), Bound: time.Second}
	}
	arrivals := traffic(random, 400, len(flows), 1, 0.6+random.Float64())
	order := transmit(discipline.Bounded(newLink(flows...)), arrivals)
	// The two differ most as a transmission starts or ends.
	var times []float64
	for _, i := range order {
		times = append(times, float64((arrivals[i].left-arrivals[i].cost())/us), float64(arrivals[i].left/us))
	}
	sent := make([]float64, len(flows))
	for k, served := range fluid(flows, arrivals, times) {
		if a := arrivals[order[k/2]]; k%2 == 1 {
			sent[a.flow] += float64(a.size)
		}
		for i := range flows {
			behind, ahead = max(behind, served[i]-sent[i]), max(ahead, sent[i]-served[i])
		}
	}
	return behind, ahead
}

// WFQ is never a packet behind, by Parekh and Gallager. WF²Q is never one ahead either, by
// Bennett and Zhang. The others show that the test can tell.
func TestFairQueuesStayWithinOnePacketOfTheFluidSystem(t *testing.T) {
	const packet = 100 + 1e-6
	for discipline, want := range map[sched.Discipline][2]bool{"WFQ": {true, false}, "WF2Q": {true, true}, "VirtualClock": {}, "SCFQ": {}} {
		var behind, ahead float64
		for seed := range 500 {
			b, a := apartFromGPS(discipline, seed)
			behind, ahead = max(behind, b), max(ahead, a)
		}
		t.Logf("%s: at most %.1f bytes behind and %.1f ahead", discipline, behind, ahead)
		if got := [2]bool{behind <= packet, ahead <= packet}; got != want {
			t.Errorf("%s: within a packet behind, and ahead: %v, want %v", discipline, got, want)
		}
	}
}

func flowsInOrder(s sched.Scheduler, arrivals []arrival) (flows []int) {
	for _, i := range transmit(s, arrivals) {
		flows = append(flows, arrivals[i].flow)
	}
	return flows
}

// One flow has half the link and four share the rest, as in Bennett and Zhang's Fig. 1.
func TestWF2QInterleavesWhatWFQSendsInARun(t *testing.T) {
	flows := append([]sched.Flow{{Rate: linkRate / 2}}, slices.Repeat([]sched.Flow{{Rate: linkRate / 8}}, 4)...)
	arrivals := slices.Repeat([]arrival{{size: 100}}, 4)
	for i := range 4 {
		arrivals = append(arrivals, arrival{flow: i + 1, size: 100})
	}
	if got := flowsInOrder(sched.Discipline("WFQ").Plain(newLink(flows...)), arrivals); !slices.Equal(got[:3], []int{0, 0, 0}) {
		t.Errorf("WFQ sent %v", got)
	}
	if got := flowsInOrder(sched.Discipline("WF2Q").Plain(newLink(flows...)), arrivals); !slices.Equal(got, []int{0, 1, 0, 2, 0, 3, 4, 0}) {
		t.Errorf("WF²Q sent %v", got)
	}
}

func TestBackloggedFlowsAndAggregatesShareTheLinkByRate(t *testing.T) {
	for _, discipline := range []sched.Discipline{"WFQ", "WF2Q", "SCFQ", "DRR", "WSDRR", "WSDPRR", "VirtualClock"} {
		for _, rotation := range []time.Duration{us, 300 * us} {
			bundle := &sched.Aggregate{Rate: 4e6, Coordinated: true}
			link := newLink(sched.Flow{Rate: 1e6, MaxPacket: 100, Hint: us}, sched.Flow{Rate: 3e6}, sched.Flow{Rate: 1, Aggregate: bundle}, sched.Flow{Rate: 1, Aggregate: bundle})
			link.Rotation = rotation
			arrivals := traffic(seeded(1), 8000, 4, 1, math.Inf(1))
			var sent [4]float64
			for _, i := range transmit(discipline.Bounded(link), arrivals)[:3000] {
				sent[min(arrivals[i].flow, 2)] += float64(arrivals[i].size)
			}
			if math.Abs(sent[1]/sent[0]-3) > 0.05 || math.Abs(sent[2]/sent[0]-4) > 0.05 {
				t.Errorf("%s, rotation %v: sent %v, want 1:3:4", discipline, rotation, sent[:3])
			}
		}
	}
}

func TestEveryDisciplineSendsOrDropsEachPacketOnceAndKeepsFlowsInOrder(t *testing.T) {
	for _, name := range admission.Disciplines() {
		for seed := range 40 {
			random := seeded(seed)
			link := newLink()
			for i := range 5 {
				link.Flows = append(link.Flows, sched.Flow{
					Rate: sched.Rate(2e5 + random.IntN(2e6)), Bound: time.Duration(i+1) * time.Millisecond, Burst: 500, MaxPacket: 100, Joins: true,
				})
			}
			link.Rotation, link.ExcessDelay, link.MarkLevels, link.Limit = 200*us, 300*us, seed%2, sched.Size(seed%4/2*1000)
			arrivals := traffic(random, 500, 5, 1+link.MarkLevels, 1.2)
			last, dropped := make([]int, 5), 0
			for _, i := range transmit(sched.Discipline(name).Bounded(link), arrivals) {
				if i < last[arrivals[i].flow] {
					t.Fatalf("%s, seed %d: packet %d left after %d", name, seed, i, last[arrivals[i].flow])
				}
				last[arrivals[i].flow] = i
			}
			for _, a := range arrivals {
				if dropped += a.discards; a.discards > 1 || (a.left > 0) == (a.discards == 1) || a.discards > 0 && a.level == 0 && link.Limit == 0 {
					t.Fatalf("%s, seed %d: %+v", name, seed, a)
				}
			}
			if link.Limit > 0 && dropped == 0 {
				t.Errorf("%s, seed %d: a queue of %d bytes dropped nothing", name, seed, link.Limit)
			}
		}
	}
}
