package admission

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// Advice holds changes to a refused flow, each of which is enough by itself and
// has been tested. A field is zero if no such change helps.
type Advice struct {
	// Bound is the tightest longer bound that fits.
	Bound time.Duration
	// Rate is the largest rate that fits, for each copy, when the slowest bucket
	// is lowered to it.
	Rate Rate
	// Burst is the largest burst that fits, for each copy, when every larger one
	// is lowered to it. It holds at least one largest packet.
	Burst Size
	// Count is the largest number of copies that fits.
	Count int64
}

// Advise says what Admit would take in place of a flow that it refuses. It
// changes nothing, and costs about a hundred tests.
func (l *Ledger) Advise(flow Flow) Advice {
	if _, err := entriesOf([]Flow{flow}, l.copies); err != nil || l.fits(flow) {
		return Advice{}
	}
	room := max(l.link.reservable()-l.Reserved(), 0) / Rate(flow.copies())
	advice := lighter(flow, room, exactly, l.fits)
	advice.Bound = l.tightestBound(flow)
	return advice
}

// lighter returns the rate, up to room, the burst and the count that fit.
func lighter(flow Flow, room Rate, precision int64, fits func(Flow) bool) Advice {
	slowest := slices.Index(flow.Buckets, slices.MinFunc(flow.Buckets, func(a, b Bucket) int {
		return cmp.Or(cmp.Compare(a.Rate, b.Rate), cmp.Compare(a.Burst, b.Burst))
	}))
	deepest := slices.MaxFunc(flow.Buckets, func(a, b Bucket) int { return cmp.Compare(a.Burst, b.Burst) })
	smallest, largest := flow.packets()
	if flow.MaxPacket == 0 {
		largest = max(smallest, 1)
	}
	return Advice{
		Rate: greatest(1, min(flow.SustainedRate()-1, room), precision, func(rate Rate) bool {
			slower := flow
			slower.Buckets = slices.Clone(flow.Buckets)
			slower.Buckets[slowest].Rate = rate
			return fits(slower)
		}),
		Burst: greatest(largest, deepest.Burst-1, precision, func(burst Size) bool {
			smoother := flow
			smoother.Buckets = slices.Clone(flow.Buckets)
			for i, b := range flow.Buckets {
				smoother.Buckets[i].Burst = min(b.Burst, burst)
			}
			return fits(smoother)
		}),
		Count: greatest(1, flow.copies()-1, precision, func(count int64) bool {
			fewer := flow
			fewer.Count = count
			return fits(fewer)
		}),
	}
}

// fits reports whether Admit would take a valid flow.
func (l *Ledger) fits(flow Flow) bool {
	defer l.borrow(newContract(flow), flow.copies())()
	_, ok := l.choose(flow.Bound)
	return ok
}

// borrow adds a contract until the returned function is called.
func (l *Ledger) borrow(c contract, copies int64) func() {
	l.change(c, copies)
	return func() { l.change(c, -copies) }
}

func (l *Ledger) tightestBound(flow Flow) time.Duration {
	fits := func(bound time.Duration) bool {
		later := flow
		later.Bound = bound
		return l.fits(later)
	}
	tightest := leastAbove(flow.Bound, exactly, fits)
	if o := l.running(); tightest > 0 && o.discipline != FIFO && o.discipline != EDF && !o.discipline.RateBased() {
		// A longer bound can mean a later class, in which the flow misses even that
		// bound. So bisection may have passed over a tighter one.
		if bound := l.climb(flow, o, tightest); bound < tightest && fits(bound) {
			return bound
		}
	}
	return tightest
}

// maxClimbs limits the classes that climb passes through.
const maxClimbs = 1000

// climb looks for the tightest bound below limit under one order. A later class
// never hurts the other flows and never helps this one. So it starts from the
// first bound that the others can bear, and raises the bound to the flow's delay
// until the two meet.
func (l *Ledger) climb(flow Flow, o order, limit time.Duration) time.Duration {
	c := newContract(flow)
	c.bound = MaxDuration
	bound := leastAbove(flow.Bound, exactly, func(rank time.Duration) bool {
		c.rank = rank
		defer l.borrow(c, flow.copies())()
		_, missed := l.queue(o).missed(rank)
		return !missed
	})
	for i := 0; i < maxClimbs && bound > 0 && bound < limit; i++ {
		c.rank = bound
		giveBack := l.borrow(c, flow.copies())
		delay, bounded := l.queue(o).delay(bound, c.smallest)
		giveBack()
		if bounded && delay <= bound {
			return bound
		}
		bound = delay
	}
	return limit
}

// greatest bisects for the greatest value from low to high that fits, or zero.
func greatest[T ~int64](low, high T, precision int64, fits func(T) bool) T {
	switch {
	case low > high || !fits(low):
		return 0
	case fits(high):
		return high
	}
	return edge(low, high, precision, fits)
}

// leastAbove bisects for the least duration over floor that fits, or zero.
func leastAbove(floor time.Duration, precision int64, fits func(time.Duration) bool) time.Duration {
	if floor >= MaxDuration || !fits(MaxDuration) {
		return 0
	}
	for ; 2*floor < MaxDuration; floor *= 2 {
		if fits(2 * floor) {
			return edge(2*floor, floor, precision, fits)
		}
	}
	return edge(MaxDuration, floor, precision, fits)
}

// exactly is the precision at which only neighbours are close.
const exactly = math.MaxInt64

// edge returns a value that fits, next to one toward bad that does not, or within one
// part in precision of it.
func edge[T ~int64](good, bad T, precision int64, fits func(T) bool) T {
	for {
		middle := good + (bad-good)/2
		switch {
		case middle == good || max(bad-good, good-bad) < good/T(precision):
			return good
		case fits(middle):
			good = middle
		default:
			bad = middle
		}
	}
}
