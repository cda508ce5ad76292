package admission

import (
	"slices"
	"time"
)

// group is the members of an aggregate that one link serves as one flow.
type group struct {
	*Aggregate
	site   *site
	visits []*visit
	// Rate is the sum of the members' clocks.
	Reservation
	// slack is how long a packet can leave after the group's own guaranteed rate clock.
	slack time.Duration
}

// formGroups finds the link's groups and, unless it is rate-based, takes their
// classes out of what the plain flows see.
func (s *site) formGroups() *Refusal {
	byClock := s.link.Discipline.RateBased()
	for _, v := range s.visits {
		if v.aggregate() == nil || byClock && (v.hop == 0 || v.last()) {
			continue
		}
		i := slices.IndexFunc(s.groups, func(g *group) bool { return g.Aggregate == v.aggregate() })
		if i < 0 {
			i, s.groups = len(s.groups), append(s.groups, &group{Aggregate: v.aggregate(), site: s})
		}
		g := s.groups[i]
		v.group, g.visits = g, append(g.visits, v)
		g.Rate, g.MaxPacket = g.Rate+v.clock()*Rate(v.copies), max(g.MaxPacket, v.largest)
	}
	if byClock || len(s.groups) == 0 {
		return nil
	}
	reservations := make([]Reservation, len(s.groups))
	for i, g := range s.groups {
		reservations[i] = g.Reservation
	}
	link, blocking := s.link, s.link.Blocking
	link.Blocking = max(blocking, s.largest)
	classes, plain, refusal := link.reserve(reservations, 0)
	if refusal != nil {
		return refusal
	}
	for i, g := range s.groups {
		g.slack, blocking = classes[i].Latency+sendTime(g.MaxPacket, link.Rate), max(blocking, g.MaxPacket)
	}
	s.link = plain
	s.link.Blocking = blocking
	return nil
}

// reserved reports whether the group has a class, whose rate holds from the start of any
// backlog. On a rate-based link it need not: a group that has used idle time may pay it back.
func (g *group) reserved() bool { return !g.site.link.Discipline.RateBased() }

// keyed reports whether the order in a reserved class is anything but that of arrival.
func (g *group) keyed() bool {
	return g.reserved() && (!g.ByArrival || slices.ContainsFunc(g.visits, func(v *visit) bool { return v.hop == 0 }))
}

// source returns the group at the link before that some visits are the whole of, or nil.
func source(visits []*visit) *group {
	var from *group
	for i, v := range visits {
		before := v.previous()
		if before == nil || before.group == nil || i > 0 && before.group != from {
			return nil
		}
		from = before.group
	}
	if len(from.visits) != len(visits) {
		return nil
	}
	return from
}

// serve sets the members' guarantees, or reports that the bursts are out of range.
func (g *group) serve() bool {
	if g.keyed() {
		g.serveByKey()
		return true
	}
	if from := source(g.visits); from != nil && !from.keyed() {
		// The group's clock here is at most this far behind its clock there (Sun and
		// Shin, Lemma 1), and what the link before promised was a bound on that.
		step := sendTime(g.MaxPacket, g.Rate) + g.slack
		for _, v := range g.visits {
			v.guarantee, v.byClock = guarantee{wait: step}, v.previous().byClock+step
		}
	} else if !g.serveAsOneFlow() {
		return false
	}
	if !g.ByArrival {
		together := min(g.arrivesLate()+g.outwaits(), time.Duration(tooLong))
		for _, v := range g.visits {
			v.leaveBy(min(v.byClock, together), together)
		}
	}
	return true
}

// leaveBy records a member's lateness, as a wait that adds to its earlier guarantees.
func (v *visit) leaveBy(late, together time.Duration) {
	v.late, v.together, v.guarantee = late, together, guarantee{wait: max(late-v.previous().late, 0)}
}

// outwaits is what a rate-based link adds to a group's [Stream.Late]. However far its
// clock has run ahead, the group gets all the time that the other flows cannot fill.
func (g *group) outwaits() time.Duration {
	s := g.site
	// One packet may be on the wire, and one of the group's may already hold its turn.
	ahead, spare := nanobits(max(s.largest, s.link.Blocking)+g.MaxPacket+s.link.marked()), s.link.Rate
	for _, v := range s.visits {
		if other := v.sustained(); v.group != g {
			burst := nanobits(other.Burst + v.largest + sentIn(other.Rate, 2*g.slack))
			ahead, spare = ahead.plus(burst.times(v.copies)), spare-other.Rate*Rate(v.copies)
		}
	}
	return timeFor(ahead, spare) + sendTime(g.MaxPacket, s.link.Rate)
}

// serveAsOneFlow has a packet wait for the other members' bursts. With the links
// before and after, that adds up to Sun and Shin's equation 5.
func (g *group) serveAsOneFlow() bool {
	var sum curve
	for _, in := range byOrigin(g.visits) {
		hull := in.hull()
		if hull == nil {
			return false
		}
		sum.add(hull, 1)
	}
	hull := sum.hull(Bucket{})
	if hull == nil {
		return false
	}
	wait := timeFor(backlog(hull, g.Rate), g.Rate) + g.slack
	shared := service{rate: g.Rate}
	var latest time.Duration
	for _, v := range g.visits {
		own := v.sustained()
		shared.ahead, shared.shared = shared.ahead.plus(nanobits(own.Burst).times(v.copies)), shared.shared+own.Rate*Rate(v.copies)
		latest = max(latest, v.previous().late)
	}
	for _, v := range g.visits {
		rate, lag := shared.leaves(v)
		if lag += g.slack; g.ByArrival {
			v.guarantee = guarantee{wait, rate, lag}
		} else {
			v.byClock = latest + min(wait, lag)
		}
	}
	return true
}

// serveByKey bounds a reserved class in the order of its keys, whatever its bursts.
func (g *group) serveByKey() {
	late := g.arrivesLate() + g.slack
	for _, v := range g.visits {
		switch {
		case v.hop == 0:
			v.followClock(late)
		case g.ByArrival:
			v.guarantee = guarantee{wait: late}
		default:
			v.leaveBy(late, late)
		}
	}
}

// arrivesLate is the group's [Stream.Late] as it arrives.
func (g *group) arrivesLate() (late time.Duration) {
	for _, in := range byOrigin(g.visits) {
		if in.from != nil {
			late = max(late, g.comesLate(in.visits))
		}
	}
	return late
}

// comesLate is the [Stream.Late] of members that come from one link.
func (g *group) comesLate(visits []*visit) time.Duration {
	var late time.Duration
	var ahead wide
	var rate Rate
	for _, v := range visits {
		rate += v.clock() * Rate(v.copies)
		if g.ByArrival {
			ahead = ahead.plus(backlog(v.arrivals(), v.clock()).times(v.copies))
		} else {
			// Of the keys in an interval, each member's first may stand for time before it.
			late, ahead = max(late, v.previous().late), ahead.plus(nanobits(v.largest).times(v.copies))
		}
	}
	if late += timeFor(ahead, rate); !g.ByArrival && source(visits) != nil {
		return min(late, visits[0].previous().together)
	}
	return late
}
