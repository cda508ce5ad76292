package sched_test

import (
	"math/rand/v2"
	"time"

	"github.com/dueline/dueline/internal/sched"
)

// At this rate a byte takes a microsecond.
const (
	linkRate sched.Rate = 8e6
	us                  = time.Microsecond
)

var base = sched.NewTimebase(linkRate)

// arrival is a packet offered to a link. It is its own packet's payload.
type arrival struct {
	at    time.Duration
	flow  int
	size  sched.Size
	level uint8
	tier  uint8
	lag   time.Duration
	id    int
	// left is the end of its transmission, and zero if it was dropped.
	left     time.Duration
	stamped  time.Duration
	discards int
}

func (a *arrival) cost() time.Duration { return time.Duration(a.size) * us }

func newLink(flows ...sched.Flow) sched.Link {
	return sched.Link{Timebase: base, Rate: linkRate, Flows: flows, Drop: func(p *sched.Packet) { p.Payload.(*arrival).discards++ }}
}

// transmit plays arrivals through a scheduler, and returns their indices in the
// order sent. Arrivals at the instant of a choice come before it.
func transmit(s sched.Scheduler, arrivals []arrival) []int {
	var order []int
	var now time.Duration
	for next := 0; ; {
		for ; next < len(arrivals) && arrivals[next].at <= now; next++ {
			a := &arrivals[next]
			a.id, a.left, a.discards = next, 0, 0
			s.Enqueue(base.Time(a.at), &sched.Packet{Size: a.size, Flow: a.flow, Level: a.level, Tier: a.tier, Lag: base.Time(a.lag), Payload: a})
		}
		switch p, retry := s.Dequeue(base.Time(now)); {
		case p != nil:
			a := p.Payload.(*arrival)
			now += a.cost()
			p.Stamp(base.Time(now))
			a.left, a.stamped, order = now, base.Duration(p.Lag), append(order, a.id)
		case retry != sched.Never && (next == len(arrivals) || base.Duration(retry) < arrivals[next].at):
			now = base.Duration(retry)
		case next < len(arrivals):
			now = arrivals[next].at
		default:
			return order
		}
	}
}

// traffic is bursty, and on a coarse grid so that ties are common. Its load is
// about the given share of the link, and its packets have at most 100 bytes.
func traffic(random *rand.Rand, packets, flows, levels int, load float64) []arrival {
	arrivals := make([]arrival, packets)
	var now time.Duration
	for i := range arrivals {
		if random.IntN(4) == 0 {
			now += time.Duration(random.ExpFloat64()*4*55/load/10+0.5) * 10 * us
		}
		arrivals[i] = arrival{at: now, flow: random.IntN(flows), size: sched.Size(10 + 10*random.IntN(10)), level: uint8(random.IntN(levels))}
	}
	return arrivals
}

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 0)) }

// behindShadow returns how much later than on a FIFO link of their own the packets
// of a level left, at most. That link also has what was sent of the levels above.
func behindShadow(arrivals []arrival, level uint8) time.Duration {
	var shadow, worst time.Duration
	for _, a := range arrivals {
		if a.level <= level && a.left > 0 {
			if shadow = max(shadow, a.at) + a.cost(); a.level == level {
				worst = max(worst, a.left-shadow)
			}
		}
	}
	return worst
}
