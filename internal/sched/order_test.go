package sched_test

import (
	"slices"
	"testing"
	"time"

	"github.com/dueline/dueline/internal/sched"
)

func TestEachDisciplineHasItsOrder(t *testing.T) {
	link := newLink(
		sched.Flow{Bound: 300 * us, Rate: linkRate / 2},
		sched.Flow{Bound: 200 * us, Rate: linkRate / 10},
		sched.Flow{Bound: 100 * us, Rate: linkRate / 4},
	)
	// The first packet holds the link until all have arrived.
	arrivals := []arrival{
		{at: 0, flow: 0, size: 400},        // rate clock 800
		{at: 10 * us, flow: 0, size: 10},   // deadline 310, e+p = 3, rate clock 820
		{at: 120 * us, flow: 1, size: 100}, // deadline 320, e+p = 3, rate clock 1120
		{at: 199 * us, flow: 2, size: 10},  // deadline 299, e+p = 2, rate clock 239
		{at: 215 * us, flow: 2, size: 10},  // deadline 315, e+p = 3, rate clock 279
		{at: 300 * us, flow: 2, size: 150}, // deadline 400, e+p = 4, rate clock 900
	}
	for name, test := range map[string]struct {
		scheduler sched.Scheduler
		want      []int
	}{
		"FIFO":           {sched.NewFIFO(), []int{0, 1, 2, 3, 4, 5}},
		"StaticPriority": {sched.NewStaticPriority(link), []int{0, 3, 4, 5, 2, 1}},
		"EDF":            {sched.NewEDF(link), []int{0, 3, 1, 4, 2, 5}},
		"RPQ":            {sched.NewRPQ(link, 100*us), []int{0, 3, 1, 2, 4, 5}},
		"RPQPlus":        {sched.NewRPQPlus(link, 100*us), []int{0, 3, 4, 2, 1, 5}},
		"VirtualClock":   {sched.NewVirtualClock(link), []int{0, 3, 4, 1, 5, 2}},
	} {
		if got := transmit(test.scheduler, arrivals); !slices.Equal(got, test.want) {
			t.Errorf("%s: got %v, want %v", name, got, test.want)
		}
	}
}

func TestALowerTierWaitsButIsNotInterrupted(t *testing.T) {
	arrivals := []arrival{{size: 100, tier: 1}, {size: 100, tier: 1}, {at: us, size: 10}, {at: 110 * us, size: 10}}
	if got, want := transmit(sched.Tiers{sched.NewFIFO(), sched.NewFIFO()}, arrivals), []int{0, 2, 3, 1}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// rotating is RPQ or RPQ+ as Wrege's sections 5.1.3 and 5.2.1 describe them, with
// queues that are relabelled every Δ. Overdue packets stay at the very front.
type rotating struct {
	plus           bool
	rotation, next time.Duration
	flows          []sched.Flow
	// fifo[p] is FIFO p, and promoted[p] is FIFO p+.
	fifo, promoted [9][]*sched.Packet
}

func (r *rotating) rotate(now sched.Time) {
	for ; r.next <= base.Duration(now); r.next += r.rotation {
		into := &r.fifo
		if r.plus {
			into = &r.promoted
		}
		for p := 1; p < len(r.fifo); p++ {
			into[p-1] = slices.Concat(into[p-1], r.fifo[p], r.promoted[p])
			r.fifo[p], r.promoted[p] = nil, nil
		}
	}
}

func (r *rotating) Enqueue(now sched.Time, p *sched.Packet) {
	r.rotate(now)
	class := r.flows[p.Flow].Bound / r.rotation
	r.fifo[class] = append(r.fifo[class], p)
}

func (r *rotating) Dequeue(now sched.Time) (*sched.Packet, sched.Time) {
	r.rotate(now)
	for p := range r.fifo {
		for _, queue := range []*[]*sched.Packet{&r.fifo[p], &r.promoted[p]} {
			if len(*queue) > 0 {
				first := (*queue)[0]
				*queue = (*queue)[1:]
				return first, sched.Never
			}
		}
	}
	return nil, sched.Never
}

func TestFixedKeysGiveTheOrderOfRotatingQueues(t *testing.T) {
	for seed := range 300 {
		random := seeded(seed)
		rotation := time.Duration(1+random.IntN(30)) * 10 * us
		flows := make([]sched.Flow, 5)
		for i := range flows {
			flows[i].Bound = time.Duration(1+random.IntN(8)) * rotation
		}
		arrivals := traffic(random, 200, len(flows), 1, 0.6+random.Float64()/2)
		for plus, keyed := range map[bool]func(sched.Link, time.Duration) sched.Scheduler{false: sched.NewRPQ, true: sched.NewRPQPlus} {
			want := transmit(&rotating{plus: plus, rotation: rotation, next: rotation, flows: flows}, arrivals)
			if got := transmit(keyed(newLink(flows...), rotation), arrivals); !slices.Equal(got, want) {
				t.Fatalf("seed %d, RPQ+ %v:\ngot  %v\nwant %v", seed, plus, got, want)
			}
		}
	}
}
