package planner

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/dueline/dueline/admission"
)

// rebooking is other bookings for some links.
type rebooking map[*link]bookings

func (changes rebooking) links() []*link { return slices.SortedFunc(maps.Keys(changes), byLink) }

// swap exchanges the links' bookings for these, so that a second call undoes it.
func (changes rebooking) swap() {
	for l, booked := range changes {
		changes[l], l.booked = l.booked, booked
	}
}

// A sizing says how bookings follow what they must cover.
type sizing int

const (
	// roomy keeps a booking that is enough, and leaves a new one room for more members.
	roomy sizing = iota
	// trimmed is roomy, but gives back the steps that are not used.
	trimmed
	// exact leaves no room, which gives the tightest bounds.
	exact
)

// rebook proposes bookings for an aggregate's members, and for the aggregates that
// those would hold up. Nothing rests on it being right: a trial tests the result.
func (t *trial) rebook(a *aggregate, size sizing) (rebooking, *obstacle) {
	before := rebooking{}
	set := func(l *link, a *aggregate, b booking) {
		if _, changed := before[l]; !changed {
			before[l] = l.booked
		}
		l.booked = l.booked.with(a, b)
	}
	o := t.fill(a, size, set)
	before.swap()
	maps.DeleteFunc(before, func(l *link, booked bookings) bool { return maps.Equal(l.booked, booked) })
	return before, o
}

func (t *trial) fill(a *aggregate, size sizing, set func(*link, *aggregate, booking)) *obstacle {
	list, _ := t.rosterOf(a, t.p, t.members)
	if o := list.overRate(); o != nil {
		return o.awaiting(list.awaited)
	}
	links := t.setRates(list, size, set)
	slowed := bookings{}
	for _, other := range t.crossed {
		slowed[other] = booking{}
	}
	for _, l := range links {
		order, classes, _, err := l.reserve(l.booked)
		if err != nil {
			return overloaded("the queue of "+l.String(), err).awaiting(list.awaited)
		}
		for i, of := range order {
			if b, wait := l.booked[of], classes[i].Latency; b.wait < wait || of == a && size != roomy {
				if b.wait = wait; size != exact {
					b.wait = roundUp(wait+wait/8, 2)
				}
				set(l, of, b)
				slowed[of] = b
			}
		}
	}
	o := t.setEnvelopes(list, size, set)
	for _, other := range sortedKeys(slowed) {
		if o == nil && other != a {
			neighbours, _ := t.rosterOf(other, t.p, t.members)
			o = t.setEnvelopes(neighbours, roomy, set)
		}
	}
	return o
}

// setRates reserves whole steps on the links that the members need, frees the
// others, and returns the former.
func (t *trial) setRates(list *roster, size sizing, set func(*link, *aggregate, booking)) []*link {
	a := list.of
	var links []*link
	reserve := func(l *link, need admission.Rate, bunch admission.Size) {
		rate := (int64(need) + a.step - 1) / a.step * a.step
		if a.maxRate > 0 {
			rate = max(min(rate, a.maxRate), int64(need))
		}
		b := l.booked[a]
		if size != roomy {
			b = booking{}
		}
		b.in.Rate, b.piece = max(b.in.Rate, admission.Rate(rate)), max(b.piece, l.piece(bunch))
		set(l, a, b)
		links = append(links, l)
	}
	for _, s := range list.sources {
		if s.active.Rate > 0 {
			reserve(s.link, s.active.Rate, s.burst)
		}
	}
	if rate, bunch := list.relayed(); rate > 0 {
		for _, l := range slices.Concat(a.exits...) {
			reserve(l, rate, bunch)
		}
	}
	if size == trimmed {
		for _, l := range t.bookedBy(a) {
			if !slices.Contains(links, l) {
				set(l, a, booking{})
			}
		}
	}
	return links
}

func (r *pass) bookedBy(a *aggregate) []*link {
	var links []*link
	for _, n := range r.nodes {
		for _, l := range n.links {
			if l.booked[a].in.Rate > 0 {
				links = append(links, l)
			}
		}
	}
	return links
}

func (t *trial) setEnvelopes(list *roster, size sizing, set func(*link, *aggregate, booking)) *obstacle {
	a := list.of
	spare := func(has, needs time.Duration) time.Duration {
		switch {
		case has >= needs:
			return has
		case size == exact:
			return needs
		}
		return roundUp(needs+needs/4, 2)
	}
	return list.walk(func(l *link, s *source, need admission.Stream) ([]booking, *obstacle) {
		b := l.booked[a]
		if b.in.Rate == 0 {
			return l.versionsOf(a, t.members), nil
		}
		if s != nil {
			need = s.active
		} else {
			port, o := t.portNeed(a, l.node, t.p, t.own, t.members)
			if o != nil {
				return nil, o
			}
			b.approach = spare(b.approach, port)
			need = a.arriving(need, b.approach)
		}
		// The kernel's settings change only with powers of two.
		if b.in.Burst < need.Burst && size != exact {
			need.Burst = powerOfTwo(need.Burst+b.piece) - b.piece
		}
		if b.in.Early < need.Early && size != exact {
			need.Early = powerOfTwo(need.Early)
		}
		b.in.Burst, b.in.Early, b.in.Late = max(b.in.Burst, need.Burst), max(b.in.Early, need.Early), spare(b.in.Late, need.Late)
		set(l, a, b)
		// What follows must also cover the link as it is until its agent catches up.
		return l.versionsOf(a, t.members), nil
	})
}

// find returns bookings under which all the members of an aggregate would fit.
func (t *trial) find(a *aggregate, sizes ...sizing) (changes rebooking, o *obstacle) {
	for _, size := range sizes {
		t.missed = nil
		if changes, o = t.rebook(a, size); o != nil {
			continue
		}
		changes.swap()
		o = t.check(changes.links(), a)
		if changes.swap(); o == nil {
			return changes, nil
		}
	}
	return nil, o
}

// adopt makes changes if the members keep their bounds with any of them applied
// and the rest not. Otherwise it makes none.
func (r *pass) adopt(a *aggregate, changes rebooking, p *proposal, in view) *obstacle {
	changes = maps.Clone(changes)
	changes.swap()
	t := r.newTrial(p, in, in)
	if !r.Live {
		t.booked = settled
	}
	if o := t.check(changes.links(), a); o != nil {
		changes.swap()
		return o
	}
	for l := range changes {
		l.rebooked, r.retiring = true, true
		r.keepSchedule(l, false, p)
	}
	return nil
}

// advance adopts what it can of some changes a link at a time. A gateway must be
// ready for a burstier or later stream before the link ahead of it sends one, so
// the rest follows in later passes, as the agents report.
func (r *pass) advance(a *aggregate, changes rebooking) (awaited *node) {
	for _, l := range changes.links() {
		if o := r.adopt(a, rebooking{l: changes[l]}, nil, transit); o != nil {
			awaited = cmp.Or(awaited, o.awaited)
		} else if len(l.past()) > 0 {
			awaited = l.node
		}
	}
	return awaited
}

// tidy gives back the steps that members have left, where the others can do without.
func (r *pass) tidy() {
	for _, a := range r.aggregates {
		if a.unusable != nil || a.joining {
			continue
		}
		t := r.newTrial(nil, transit, settled)
		changes, o := t.rebook(a, trimmed)
		if o != nil || !slices.ContainsFunc(changes.links(), func(l *link) bool { return changes[l][a].in.Rate < l.booked[a].in.Rate }) {
			continue
		}
		if changes, o = t.find(a, trimmed); o != nil {
			changes = rebooking{}
		}
		// A source with no member left holds nothing that the others need.
		list, _ := r.rosterOf(a, nil, settled)
		for _, l := range r.bookedBy(a) {
			idle := !slices.Contains(a.gateways, l.node) && !slices.ContainsFunc(list.sources, func(s *source) bool { return s.link == l })
			if _, changed := changes[l]; idle && !changed {
				changes[l] = l.booked.with(a, booking{})
			}
		}
		if len(changes) > 0 && r.adopt(a, changes, nil, transit) != nil {
			r.advance(a, changes)
		}
	}
}
