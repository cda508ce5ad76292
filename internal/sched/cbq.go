package sched

import (
	"cmp"
	"slices"
)

// newCBQ returns class-based queueing, after Floyd and Jacobson, "Link-Sharing and
// Resource Management Models for Packet Networks". Flows with the same bound or hint are
// a class, which is allotted the sum of their rates. The most urgent class that is under
// its limit goes first. When none is, the most urgent of the others borrows the link.
//
// The estimator is a token bucket as deep as the flows' bursts. So a class that keeps its
// contracts is never over its limit, and is served as by static priority.
func newCBQ(link Link) Scheduler {
	const most = 1 << 45
	type sum struct {
		rate  Rate
		burst Size
		class *cbqClass
	}
	c, sums := &cbq{byFlow: make([]*cbqClass, len(link.Flows))}, map[Time]sum{}
	for i := range link.Flows {
		flow := &link.Flows[i]
		s := sums[flow.urgency()]
		if s.class == nil {
			s.class = &cbqClass{urgency: flow.urgency()}
			c.classes = append(c.classes, s.class)
		}
		c.byFlow[i], sums[flow.urgency()] = s.class, sum{s.rate + flow.Rate, min(s.burst+flow.Burst, most), s.class}
	}
	for _, s := range sums {
		s.class.used.pace = link.Timebase.Pace(max(s.rate, 1))
		s.class.depth = s.class.used.pace.Of(s.burst)
	}
	slices.SortFunc(c.classes, func(a, b *cbqClass) int {
		return cmp.Or(cmp.Compare(a.urgency.hi, b.urgency.hi), cmp.Compare(a.urgency.lo, b.urgency.lo))
	})
	return c
}

type cbq struct{ classes, byFlow []*cbqClass }

type cbqClass struct {
	fifo
	urgency Time
	// The class is over its limit while used is more than depth ahead.
	used  rateClock
	depth Time
}

func (c *cbq) Enqueue(_ Time, p *Packet) { c.byFlow[p.Flow].push(p) }

func (c *cbq) Dequeue(now Time) (*Packet, Time) {
	var borrower *cbqClass
	for _, class := range c.classes {
		if class.head == nil {
			continue
		}
		if !class.depth.Before(class.used.backlog(now)) {
			class.used.advance(now, class.head.charged())
			return class.pop(), Never
		}
		borrower = cmp.Or(borrower, class)
	}
	if borrower == nil {
		return nil, Never
	}
	return borrower.pop(), Never
}
