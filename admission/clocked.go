package admission

import (
	"cmp"
	"time"
)

// serveByClock serves the flows of a rate-based link that have a clock of their own. The
// guarantees add up to Sun and Shin's equation 4.
func (s *site) serveByClock() {
	flows := make([]clocked, len(s.visits))
	for i, v := range s.visits {
		flows[i] = clocked{v.clock(), v.arrivals(), v.largest, v.copies}
	}
	slacks := newSlacks(s.link, flows)
	for _, g := range s.groups {
		g.slack = slacks.most()
	}
	for i, v := range s.visits {
		switch before := v.previous(); {
		case v.group != nil:
		case s.link.Discipline == GRCore && before != nil && before.site.link.Discipline == GRCore:
			// The tag follows from the one before, whenever the packet arrives.
			v.guarantee = guarantee{wait: sendTime(v.largest, v.clock()) + slacks.of(flows[i])}
		default:
			v.followClock(slacks.of(flows[i]))
		}
	}
}

// followClock records that a packet leaves at most so late after its flow's clock at
// this link.
func (v *visit) followClock(late time.Duration) {
	rate := v.clock()
	v.lateness = lateness{late, late, late}
	v.guarantee = guarantee{timeFor(backlog(v.arrivals(), rate), rate) + late, rate, sendTime(v.largest, rate) + late}
}

func (c contract) clocked(copies int64) clocked {
	return clocked{c.hull[len(c.hull)-1].Rate, c.hull, c.largest, copies}
}

// clockedDelay is the worst case of one of a rate-based ledger's flows.
func (l *Ledger) clockedDelay(c contract) time.Duration {
	if l.slacks == nil {
		flows := make([]clocked, 0, len(l.entries))
		for _, e := range l.entries {
			flows = append(flows, e.clocked(e.copies))
		}
		l.slacks = newSlacks(l.link, flows)
	}
	f := c.clocked(1)
	return timeFor(backlog(f.hull, f.rate), f.rate) + l.slacks.of(f)
}

// clockedRefusal names a bound that would be missed, the newcomer's if it is one of them.
func (l *Ledger) clockedRefusal(newcomer time.Duration) *Refusal {
	worst := l.link.Discipline.withoutBound()
	if worst != nil {
		return worst
	}
	rank := func(bound time.Duration) time.Duration {
		if bound == newcomer {
			return 0
		}
		return bound
	}
	for _, e := range l.entries {
		delay := l.clockedDelay(e.contract)
		if delay > e.bound && (worst == nil || cmp.Or(rank(e.bound)-rank(worst.Bound), worst.Delay-delay) < 0) {
			worst = &Refusal{Cause: BoundMissed, Bound: e.bound, Delay: delay}
		}
	}
	if worst != nil && worst.Delay > MaxDuration {
		worst.Delay = 0
	}
	return worst
}
