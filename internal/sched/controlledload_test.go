package sched_test

import (
	"slices"
	"testing"
	"time"

	"github.com/dueline/dueline/internal/sched"
)

func controlledLoad(alpha time.Duration) sched.Scheduler {
	return sched.NewControlledLoad(newLink(), 2, func(int, int) time.Duration { return alpha })
}

// checkFates fails unless packets left in order, only marked ones were dropped, and
// each was either sent or dropped once.
func checkFates(t *testing.T, seed int, arrivals []arrival, order []int) {
	t.Helper()
	if !slices.IsSorted(order) {
		t.Fatalf("seed %d: reordered: %v", seed, order)
	}
	for _, a := range arrivals {
		if sent := a.left > 0; sent && a.discards > 0 || !sent && (a.discards != 1 || a.level == 0) {
			t.Fatalf("seed %d: %+v", seed, a)
		}
	}
}

func TestMarkedPacketsDelayNoConformingOneByMoreThanAlpha(t *testing.T) {
	link := newLink(sched.Flow{})
	for name, scheduler := range map[string]func(alpha time.Duration) sched.Scheduler{
		"ControlledLoad": controlledLoad,
		"shadow rule": func(alpha time.Duration) sched.Scheduler {
			return sched.NewMarkGate(link, sched.NewMarkRule(link, alpha, true), sched.NewFIFO())
		},
		"busy period rule": func(alpha time.Duration) sched.Scheduler {
			return sched.NewMarkGate(link, sched.NewMarkRule(link, alpha, false), sched.NewFIFO())
		},
	} {
		t.Run(name, func(t *testing.T) {
			reached := 0
			for seed := range 300 {
				random := seeded(seed)
				alpha := time.Duration(random.IntN(40)) * 10 * us
				arrivals := traffic(random, 300, 1, 2, 0.5+2*random.Float64())
				checkFates(t, seed, arrivals, transmit(scheduler(alpha), arrivals))
				if behind := behindShadow(arrivals, 0); behind > alpha {
					t.Fatalf("seed %d: %v behind with α = %v", seed, behind, alpha)
				} else if behind == alpha {
					reached++
				}
			}
			if reached < 200 {
				t.Errorf("only %d runs of 300 used all of α", reached)
			}
		})
	}
}

func TestTheBusyPeriodRuleStartsAgainOnlyOnceTheLinkIsFree(t *testing.T) {
	link := newLink(sched.Flow{})
	gate := sched.NewMarkGate(link, sched.NewMarkRule(link, 100*us, false), sched.NewFIFO())
	arrivals := []arrival{{size: 100, level: 1}, {at: 99 * us, size: 1, level: 1}, {at: 101 * us, size: 100, level: 1}}
	if got, want := transmit(gate, arrivals), []int{0, 2}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// differences is CL(α) as Shi and Sethu's Figs. 1 to 3 keep it, with a queue of
// extra delay differences, and with Lemma 1's case for an empty one.
type differences struct {
	alpha, headED, tailED, busyUntil time.Duration
	queue                            []*sched.Packet
	edd                              []time.Duration
	sendingUnmarked                  bool
}

func cost(p *sched.Packet) time.Duration { return p.Payload.(*arrival).cost() }

func (d *differences) Enqueue(now sched.Time, p *sched.Packet) {
	if p.Level == 0 {
		u := max(d.busyUntil-base.Duration(now), 0)
		for _, waiting := range d.queue {
			if waiting.Level == 0 {
				u += cost(waiting)
			}
		}
		if len(d.edd) == 0 {
			d.headED, d.tailED = u, u
		}
		d.edd, d.tailED = append(d.edd, max(d.tailED-u, 0)), min(d.tailED, u)
	}
	d.queue = append(d.queue, p)
}

func (d *differences) Dequeue(now sched.Time) (*sched.Packet, sched.Time) {
	if d.sendingUnmarked {
		if d.edd, d.sendingUnmarked = d.edd[1:], false; len(d.edd) > 0 {
			d.headED -= d.edd[0]
		}
	}
	if len(d.queue) == 0 {
		return nil, sched.Never
	}
	if p := d.queue[0]; p.Level > 0 && len(d.edd) > 0 {
		if d.headED+cost(p) <= d.alpha {
			d.headED, d.tailED = d.headED+cost(p), d.tailED+cost(p)
		} else {
			d.queue = d.queue[slices.IndexFunc(d.queue, func(p *sched.Packet) bool { return p.Level == 0 }):]
		}
	}
	p := d.queue[0]
	d.queue, d.sendingUnmarked, d.busyUntil = d.queue[1:], p.Level == 0, base.Duration(now)+cost(p)
	return p, sched.Never
}

func TestControlledLoadDecidesAsTheQueueOfDifferencesDoes(t *testing.T) {
	for seed := range 300 {
		random := seeded(seed)
		alpha := time.Duration(10+random.IntN(40)) * 10 * us
		arrivals := traffic(random, 300, 1, 2, 0.5+2*random.Float64())
		want := transmit(&differences{alpha: alpha}, arrivals)
		if got := transmit(controlledLoad(alpha), arrivals); !slices.Equal(got, want) {
			t.Fatalf("seed %d:\ngot  %v\nwant %v", seed, got, want)
		}
	}
}

func TestAPacketThatFindsAMarkedOneInTransmissionStartsBehind(t *testing.T) {
	// Fig. 1 would start the conforming packet from zero, and send all three.
	arrivals := []arrival{{size: 100, level: 1}, {size: 100, level: 1}, {at: 10 * us, size: 10}}
	if got, want := transmit(controlledLoad(150*us), arrivals), []int{0, 2}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestEachLevelStaysWithinItsAlphaOfTheLevelsBelow(t *testing.T) {
	const levels = 4
	var sent [levels]int
	for seed := range 300 {
		random := seeded(seed)
		var alpha [levels][levels]time.Duration
		for i := range levels {
			for j := i + 1; j < levels; j++ {
				alpha[i][j] = time.Duration(5+random.IntN(40)) * 10 * us
			}
		}
		arrivals := traffic(random, 300, 1, levels, 0.5+2*random.Float64())
		order := transmit(sched.NewControlledLoad(newLink(), levels, func(i, j int) time.Duration { return alpha[i][j] }), arrivals)
		checkFates(t, seed, arrivals, order)
		for level := range uint8(levels - 1) {
			if behind, limit := behindShadow(arrivals, level), slices.Max(alpha[level][:]); behind > limit {
				t.Fatalf("seed %d: level %d is %v behind, with a limit of %v", seed, level, behind, limit)
			}
		}
		for _, i := range order {
			sent[arrivals[i].level]++
		}
	}
	if sent[0] <= sent[1] || sent[1] <= sent[2] || sent[2] <= sent[3] || sent[3] <= sent[0]/10 {
		t.Errorf("the levels sent %v", sent)
	}
}

func TestEachPairOfLevelsHasItsOwnAlpha(t *testing.T) {
	alpha := func(i, j int) time.Duration {
		return [][]time.Duration{{0, 300 * us, 100 * us}, {0, 0, 1000 * us}}[i][j]
	}
	arrivals := []arrival{{size: 100, level: 2}, {size: 100, level: 2}, {size: 100, level: 1}, {size: 100, level: 1}, {size: 100, level: 1}, {size: 100}}
	if got, want := transmit(sched.NewControlledLoad(newLink(), 3, alpha), arrivals), []int{0, 2, 3, 5}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
