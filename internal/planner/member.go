package planner

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/dueline/dueline/admission"
	"github.com/dueline/dueline/api/v1alpha1"
	"github.com/dueline/dueline/internal/units"
)

const (
	// clockRounds is how often a clock is raised before a member is refused.
	clockRounds = 10
	// maxEarly keeps a burst's lead over its clock well within what a stamp holds.
	maxEarly = 2 * time.Second
)

// fitMember is split for a member of an aggregate. It looks for a share of the bound
// for the way through the aggregate, and for the least clock that keeps that share.
func (r *pass) fitMember(p *proposal, in view) *obstacle {
	room, modest, held := unlimited, unlimited, true
	for _, h := range p.holdings {
		room, modest = min(room, h.room()), min(modest, r.lineShare(h))
		held = held && h.clock > 0 && h.queue > 0 && h.queue <= h.room()
	}
	if held {
		if _, o := r.testMember(p, in); o == nil || p.fixed {
			return o
		}
	}

	s := splitter{r, p, in}
	longest, o := s.longest(room)
	if longest == 0 {
		return o
	}
	// The port toward the destination gets half if that leaves the member room for many
	// more to join it, and otherwise what one sender can need, or at the last no more than
	// it needs now.
	sustained := p.holdings[0].traffic.rate
	if half := roundDown(room/2, 2); half > 0 && half < longest && r.crossesPort(p.holdings[0]) {
		setClock(p, sustained)
		for _, share := range []time.Duration{max(half/2, 1), half} {
			s.set(share)
			if _, o = r.testMember(p, in); o != nil {
				break
			}
		}
		if o == nil || o.overRate {
			return o
		}
	}
	if modest > 0 && modest < longest {
		if s.set(modest); r.findClock(p, in) == nil {
			return nil
		}
	}
	s.set(longest)
	return r.findClock(p, in)
}

func setClock(p *proposal, clock int64) {
	for _, h := range p.holdings {
		h.clock = clock
	}
}

// findClock raises the clock until the proposal keeps its share.
func (r *pass) findClock(p *proposal, in view) (o *obstacle) {
	h := p.holdings[0]
	// No clock will do under which a burst alone outlasts the share.
	clock := h.traffic.rate
	drains := func(rate int64) bool {
		stream, err := h.asFlow(h.links[0], 1).Clocked(admission.Rate(rate))
		return err == nil && stream.Early <= min(h.queue, maxEarly)
	}
	if !drains(clock) {
		clock = edge(maxRate, clock, drains)
	}
	for range clockRounds {
		setClock(p, clock)
		missed, now := r.testMember(p, in)
		if missed == nil || now == nil {
			if now != nil && clock > h.traffic.rate && o == nil {
				now.message, now.overRate = fmt.Sprintf("the bound needs a clock of at least %s, and %s", units.FormatRate(clock), now.message), false
			}
			if now != nil && o != nil {
				o.message += "; with a faster clock, " + now.message
				return o.awaiting(now.awaited)
			}
			return now
		}
		o = now
		// Some slack lets later members raise the bookings. A larger reservation is
		// also served sooner, so a faster clock can help where this route says no.
		flow := h.asFlow(missed.links[0], 1)
		next := admission.Rate(2 * max(clock, h.via.step/2))
		for _, bound := range []time.Duration{flow.Bound, flow.Bound - flow.Bound/8} {
			flow.Bound = bound
			if rate, err := missed.stages.ClockRate(flow); err == nil {
				next = min(rate, admission.Rate(2*max(clock, h.via.step)))
			}
		}
		clock = min(roundUp(max(int64(next), clock+clock/16+1), 2), maxRate)
	}
	return o
}

// testMember tests a proposal with its share and clock as they are, under the
// best bookings. It returns the route on which its own bound is missed, if any.
func (r *pass) testMember(p *proposal, in view) (*route, *obstacle) {
	if o := cmp.Or(p.flow.tenant.check(p, in), r.checkPorts(p, in)); o != nil {
		return nil, o
	}
	t := r.newTrial(p, in, settled)
	_, o := t.find(p.holdings[0].via, roomy, exact)
	return t.missed, o
}

// approached returns the aggregates with a booked gateway that a proposal sends to.
func (r *pass) approached(p *proposal) []*aggregate {
	reach := p.reach()
	return slices.DeleteFunc(slices.Clone(r.aggregates), func(a *aggregate) bool {
		return a.unusable != nil || !slices.ContainsFunc(a.gateways, func(n *node) bool { return reach.has(n) && n.approach(a, settled) != unlimited })
	})
}

// bookedFor returns the aggregate from which the bookings for a proposal start.
func (r *pass) bookedFor(p *proposal) *aggregate {
	if a := p.holdings[0].via; a != nil {
		return a
	}
	return r.approached(p)[0]
}

// book sets the links up for a proposal that fits. Where a gateway must change, the
// flow waits until its agent has, as its packets would otherwise delay the others'.
func (r *pass) book(p *proposal) *obstacle {
	a, in := r.bookedFor(p), transit
	if p.kept {
		in = settled
	}
	changes, o := r.newTrial(p, in, settled).find(a, roomy, exact)
	if o != nil {
		return waiting(o)
	}
	if o = r.adopt(a, changes, p, in); o == nil || p.kept {
		return o
	}
	// The member's own links change with it, unless that would hold up others.
	if awaited := cmp.Or(r.advance(a, changes), o.awaited); awaited != nil {
		for _, joined := range append(r.approached(p), a) {
			joined.joining = true
		}
		return refuse(v1alpha1.ReasonPending, "there is room once the agent on %s has applied the Aggregate's new reservation", awaited.name)
	}
	return waiting(o)
}

// failingAggregates returns those that no longer keep their members' bounds, or
// are booked on a lane that does not.
func (r *pass) failingAggregates(lanes []*lane) []*aggregate {
	t := r.newTrial(nil, settled, settled)
	return slices.DeleteFunc(slices.Clone(r.aggregates), func(a *aggregate) bool {
		_, o := t.checkAggregate(a)
		return o == nil && !slices.ContainsFunc(r.bookedBy(a), func(l *link) bool {
			return slices.Contains(lanes, l.lane(false)) || t.checkLink(l) != nil
		})
	})
}
