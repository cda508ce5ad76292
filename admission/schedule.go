package admission

import (
	"math"
	"slices"
	"time"
)

// hasChoice reports whether the link can run more than one order.
func (l Link) hasChoice() bool { return l.Discipline == RPQPlus && l.Ladder.Bands > 0 }

func (l Link) allowsRotation(rotation time.Duration) bool {
	if l.Rotation > 0 {
		return rotation == l.Rotation
	}
	return rotation > 0 && rotation >= l.Ladder.MinRotation && rotation <= MaxDuration
}

func (o order) undecided() bool { return o.discipline.rotates() && o.rotation == 0 }

// choose returns an order under which every flow keeps its bound. newcomer is
// the bound most likely to be missed.
func (l *Ledger) choose(newcomer time.Duration) (order, bool) {
	if l.Reserved() > l.link.reservable() {
		return order{}, false
	}
	if l.copies == 0 {
		return l.inForce, true
	}
	if d := l.link.Discipline; d.RateBased() || d.withoutBound() != nil {
		return l.inForce, l.clockedRefusal(newcomer) == nil
	}
	keeps := func(o order) bool {
		_, missed := l.queue(o).missed(newcomer)
		return !missed
	}
	if !l.inForce.undecided() && l.hasBands(l.inForce) && keeps(l.inForce) {
		return l.inForce, true
	}
	// EDF is optimal, so one test of it spares trying the rest in vain.
	if !l.link.hasChoice() || !keeps(order{discipline: EDF}) {
		return order{}, false
	}
	for _, o := range l.candidates() {
		if o != l.inForce && keeps(o) {
			return o, true
		}
	}
	return order{}, false
}

// rotationsTried is how many round values of Δ are tried, from the least that the
// bands allow. The least is nearest to EDF, but a longer one may divide the
// bounds better.
const rotationsTried = 6

// candidates returns the orders that the link has the bands for, best first.
func (l *Ledger) candidates() []order {
	var orders []order
	consider := func(o order) {
		if !slices.Contains(orders, o) && l.hasBands(o) {
			orders = append(orders, o)
		}
	}
	if l.link.Rotation > 0 || !l.link.hasChoice() {
		consider(order{l.link.Discipline, l.link.Rotation})
	} else if span, bounded := l.span(); bounded {
		least := max(l.link.Ladder.MinRotation, span/time.Duration(l.link.Ladder.Bands))
		for rotation := range roundDurations(least) {
			if consider(order{RPQPlus, rotation}); len(orders) == rotationsTried {
				break
			}
		}
		// A Δ that divides every bound loses nothing to rounding.
		if common := l.commonDivisor(); len(orders) > 0 && common >= orders[0].rotation {
			consider(order{RPQPlus, common / (common / orders[0].rotation)})
		}
	}
	if l.link.hasChoice() {
		consider(order{discipline: StaticPriority})
	}
	return orders
}

// roundDurations yields ten round durations in each power of ten, from least up.
func roundDurations(least time.Duration) func(yield func(time.Duration) bool) {
	return func(yield func(time.Duration) bool) {
		for unit := time.Nanosecond; ; unit *= 10 {
			for _, n := range [...]int{100, 125, 150, 200, 250, 300, 400, 500, 600, 800} {
				if d := time.Duration(n) * unit; d > MaxDuration || d >= least && !yield(d) {
					return
				}
			}
		}
	}
}

// byBound has a class for each distinct bound.
func (l *Ledger) byBound() []*class { return l.queue(order{discipline: EDF}).classes }

func (l *Ledger) commonDivisor() time.Duration {
	var divisor int64
	for _, c := range l.byBound() {
		for rest := c.key; rest != 0; {
			divisor, rest = rest, divisor%rest
		}
	}
	return time.Duration(divisor)
}

// span is the time that the ladder's intervals must outlast.
func (l *Ledger) span() (time.Duration, bool) {
	busy, bounded := l.BusyPeriod()
	return busy + l.link.Ladder.Margin, bounded
}

func (l *Ledger) hasBands(o order) bool {
	if l.link.Ladder.Bands == 0 {
		return true
	}
	bands, bounded := l.bands(o)
	return bounded && bands <= int64(l.link.Ladder.Bands)
}

// bands returns how many bands an order takes, or false if no number is enough.
func (l *Ledger) bands(o order) (int64, bool) {
	var classes int64
	if q := l.queues[o]; q != nil || !o.discipline.rotates() {
		classes = int64(len(l.queue(o).classes))
	} else {
		// Counting is cheaper than building a queue that may never be tested.
		last := int64(-1)
		for _, c := range l.byBound() {
			if key := o.key(time.Duration(c.key)); key != last {
				classes, last = classes+1, key
			}
		}
	}
	if !o.discipline.rotates() {
		return classes, true
	}
	span, bounded := l.span()
	return widen(span/o.rotation + 1).times(classes).atMost(math.MaxInt64), bounded
}
