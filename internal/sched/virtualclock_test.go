package sched_test

import (
	"slices"
	"testing"
	"time"

	"github.com/dueline/dueline/internal/sched"
)

// This is Sun and Shin's Definition 2, on a link that is fully reserved. It must
// hold for an aggregate's packets in the order in which they are sent.
func TestVirtualClockSendsWithinOnePacketOfTheRateClock(t *testing.T) {
	for seed := range 300 {
		random := seeded(seed)
		bundle := &sched.Aggregate{Rate: linkRate / 2, Coordinated: true}
		link := newLink(sched.Flow{Rate: linkRate / 4}, sched.Flow{Rate: linkRate / 4}, sched.Flow{Aggregate: bundle}, sched.Flow{Aggregate: bundle})
		arrivals := traffic(random, 200, 4, 1, 0.7+random.Float64())
		for i := range arrivals {
			arrivals[i].lag = time.Duration(random.IntN(2000)-1000) * us
		}
		order := transmit(sched.NewVirtualClock(link), arrivals)
		if len(order) != len(arrivals) {
			t.Fatalf("seed %d: %d of %d packets were sent", seed, len(order), len(arrivals))
		}
		var clocks [3]time.Duration
		for _, i := range order {
			a := arrivals[i]
			flow := min(a.flow, 2)
			clocks[flow] = max(clocks[flow], a.at) + time.Duration(a.size*[]sched.Size{4, 4, 2}[flow])*us
			if a.left > clocks[flow]+100*us {
				t.Fatalf("seed %d: packet %d left at %v with a rate clock of %v", seed, i, a.left, clocks[flow])
			}
		}
	}
}

func TestAMarkedPacketKeepsItsPlaceAndCostsItsFlowNoTurn(t *testing.T) {
	link := newLink(sched.Flow{Rate: linkRate / 2}, sched.Flow{Rate: linkRate / 2})
	arrivals := []arrival{{flow: 1, size: 25}, {size: 10}, {size: 100, level: 1}, {size: 10}}
	if got, want := transmit(sched.NewVirtualClock(link), arrivals), []int{1, 2, 3, 0}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestAnUrgentNewcomerCostsItsAggregateNoTurn(t *testing.T) {
	link := newLink(sched.Flow{Aggregate: &sched.Aggregate{Rate: linkRate / 2, Coordinated: true}}, sched.Flow{Rate: linkRate / 4}, sched.Flow{Rate: linkRate / 4})
	// The aggregate's turns are at 21, 41, 61 and 81, and the last flow's is at 110.
	arrivals := []arrival{
		{flow: 1, size: 100}, {at: us, size: 10}, {at: us, size: 10}, {at: us, size: 10},
		{at: 70 * us, flow: 2, size: 10}, {at: 99 * us, size: 10, lag: time.Second},
	}
	if got, want := transmit(sched.NewVirtualClock(link), arrivals), []int{0, 1, 5, 2, 3, 4}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
