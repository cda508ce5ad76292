package planner

import (
	"cmp"
	"slices"
	"time"

	"github.com/dueline/dueline/admission"
	"github.com/dueline/dueline/api/v1alpha1"
	"github.com/dueline/dueline/internal/units"
)

// trial is a test of the aggregates under the bookings that the links have now.
type trial struct {
	*pass
	// p may be nil. own are its flow's loads.
	p   *proposal
	own []*load
	// crossed are the aggregates whose gateways' ports p loads.
	crossed []*aggregate
	// members and booked are the views of the members and of the bookings.
	members, booked view
	// missed is the route on which one of p's holdings misses its bound.
	missed *route
}

func (r *pass) newTrial(p *proposal, members, booked view) *trial {
	t := &trial{pass: r, p: p, members: members, booked: booked}
	if p != nil {
		t.own, t.crossed = r.loadsOf(p.flow, p, members), r.approached(p)
	}
	return t
}

// check tests some links and every aggregate that has a booking on them.
func (t *trial) check(links []*link, also ...*aggregate) *obstacle {
	var affected []bookings
	for _, l := range links {
		if o := t.checkLink(l); o != nil {
			return o
		}
		affected = append(affected, l.booked, l.storedBookings)
	}
	for _, a := range slices.Concat(also, t.crossed) {
		affected = append(affected, bookings{a: {}})
	}
	for _, a := range sortedKeys(affected...) {
		if _, o := t.checkAggregate(a); o != nil {
			return o
		}
	}
	return nil
}

func (t *trial) checkLink(l *link) *obstacle {
	what := "the queue of " + l.String()
	order, classes, _, err := l.reserve(l.booked)
	if err != nil {
		return overloaded(what, err).at(atLane)
	}
	for i, a := range order {
		if classes[i].Bucket.Burst > maxBucketBytes {
			return overloaded(what, errBurstTooLarge)
		}
		if wait := l.booked[a].wait; classes[i].Latency > wait {
			return tooSlow("the Aggregate "+a.Name+" on "+l.String(), classes[i].Latency, wait)
		}
	}
	for in := settled; in <= t.members; in++ {
		shares, retiring := l.shares(false, t.p, in)
		err := t.testLane(l, false, shares, in).err
		if past := len(l.past()); err == nil && in == transit && past > maxPastBookings {
			err = errManyBookings
		}
		if err != nil {
			o := overloaded(what, err).at(atLane)
			if in == transit && (retiring || l.rebooked) {
				o.awaited = l.node
			}
			return o
		}
	}
	return nil
}

// checkAggregate tests that every version of each booking covers what can reach
// it, and that every member keeps its bound. It returns the routes by source link.
func (t *trial) checkAggregate(a *aggregate) (map[*link][]route, *obstacle) {
	list, err := t.rosterOf(a, t.p, t.members)
	if a.unusable != nil || len(list.sources) == 0 {
		return nil, nil
	}
	if err != nil {
		return nil, overloaded("the Aggregate "+a.Name, err)
	}
	awaited := list.awaited
	_, bunch := list.relayed()
	o := cmp.Or(list.overRate(), list.walk(func(l *link, s *source, arrives admission.Stream) ([]booking, *obstacle) {
		versions := l.versionsOf(a, t.booked)
		if l.rebooked {
			awaited = l.node
		}
		covered := s != nil && (s.active.Rate == 0 || versions[0].covers(s.active, l.piece(s.burst)))
		if s == nil {
			need, o := t.portNeed(a, l.node, t.p, t.own, t.members)
			if o != nil {
				return nil, o
			}
			covered = every(versions, func(b booking) bool {
				return b.approach >= need && b.covers(a.arriving(arrives, b.approach), l.piece(bunch))
			})
		}
		if !covered {
			return nil, refuse(v1alpha1.ReasonUnschedulable, "%s is not set up for all of the Aggregate %s", l, a.Name)
		}
		return versions, nil
	}))
	var routes map[*link][]route
	if o == nil {
		routes, o = t.checkMembers(list)
	}
	if o != nil {
		return nil, o.awaiting(awaited)
	}
	return routes, nil
}

func (list *roster) overRate() *obstacle {
	a := list.of
	if a.maxRate == 0 || list.used <= a.maxRate {
		return nil
	}
	o := refuse(v1alpha1.ReasonUnschedulable, "the members of the Aggregate %s would use %s and its maxRate is %s, which is %s short",
		a.Name, units.FormatRate(list.used), units.FormatRate(a.maxRate), units.FormatRate(list.used-a.maxRate))
	o.overRate = true
	return o
}

func (t *trial) checkMembers(list *roster) (map[*link][]route, *obstacle) {
	a := list.of
	all := map[*link][]route{}
	for _, s := range list.sources {
		routes, err := t.routesFrom(a, s.link)
		if err != nil {
			return nil, overloaded("the Aggregate "+a.Name, err)
		}
		all[s.link] = routes
		type terms struct {
			traffic  string
			clock    int64
			has      time.Duration
			proposed bool
		}
		tested := map[terms]bool{}
		for _, m := range s.members {
			key := terms{m.traffic.key, m.clock, m.queue + m.latency(), m.proposed}
			if tested[key] {
				continue
			}
			tested[key] = true
			for i, way := range routes {
				// An earlier booking that does not cover a member has never served it.
				own, _ := m.asFlow(s.link, 1).Clocked(admission.Rate(m.clock))
				if way.source != s.link.booked[a] && m.proposed || !way.source.covers(own, 0) {
					continue
				}
				shares, err := way.stages.Delays(m.asFlow(s.link, 1), admission.Rate(m.clock))
				if err != nil {
					return nil, overloaded("the Aggregate "+a.Name, err)
				}
				var o *obstacle
				if total := sum(shares); total > key.has {
					o = tooSlow("the way from "+s.link.String()+" through the Aggregate "+a.Name, total, key.has)
				} else if has := m.sourceLate(s.link); m.relayed() && way.late > has {
					o = tooSlow("the Aggregate "+a.Name+" on "+s.link.String(), way.late, has)
				}
				if o != nil {
					if m.proposed {
						t.missed = &routes[i]
					}
					return nil, o
				}
			}
		}
	}
	return all, nil
}

func sum(shares []time.Duration) (total time.Duration) {
	for _, share := range shares {
		total += share
	}
	return total
}

func (t *trial) routesFrom(a *aggregate, source *link) ([]route, error) {
	routes := []route{{}}
	for hop, links := range append([][]*link{{source}}, a.exits...) {
		var approach time.Duration
		if hop < len(a.gateways) {
			approach = a.gateways[hop].approach(a, t.booked)
		}
		// A source keeps its booking for as long as it keeps the members that it had.
		in := t.booked
		if hop == 0 {
			in = t.members
		}
		var longer []route
		for _, l := range links {
			for _, b := range l.versionsOf(a, in) {
				if b.in.Rate == 0 {
					continue
				}
				stage, err := l.serve(b, admission.Hop{ByArrival: a.byArrival(l), Fixed: l.latency() - l.hostLatency(), Jitter: l.hostLatency() + approach})
				if err != nil {
					return nil, err
				}
				// The next booking need not cover all that this one allows, only the
				// members, and the walk has shown that it does.
				late := stage.Onward.Late - approach
				stage.Onward = admission.Stream{}
				for _, way := range routes {
					longer = append(longer, route{
						append(slices.Clip(way.links), l), append(slices.Clip(way.stages), stage), cmp.Or(way.source, b), cmp.Or(way.late, late),
					})
				}
			}
		}
		if routes = longer; len(routes) > maxRoutes {
			return nil, errManyRoutes
		}
	}
	return routes, nil
}
