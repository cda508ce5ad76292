package planner

import (
	"cmp"
	"slices"
)

// repair finds whatever no longer holds its reservations, such as a Link that
// has shrunk or a Budget that was lowered. It empties each such thing and lets
// the flows back in oldest first, so that the newest lose.
func (r *pass) repair() {
	lifted := map[*stake]*holding{}
	// grown holdings have taken their node over a limit by gaining peers.
	grown := map[*stake]bool{}
	var overloaded nodeSet
	var failing []*lane
	for _, n := range r.nodes {
		overLimit := r.checkLimits(n, nil, settled) != nil
		for _, l := range n.links {
			if l.unusable != nil {
				continue
			}
			for _, inbound := range []bool{false, true} {
				if shares, _ := l.shares(inbound, nil, settled); r.testLane(l, inbound, shares, settled).err != nil {
					failing = append(failing, l.lane(inbound))
				}
			}
			if !r.wide.plus(n.inflow.estimate).fits(l) && r.port(l, nil, settled, true).check(l, false) != nil {
				overloaded = overloaded.union(setOf(n))
			}
		}
		for _, s := range n.stakes {
			h := s.active
			if h == nil {
				continue
			}
			grown[s] = overLimit && r.footprintOf(h).peers > int(s.before.peers)
			if overLimit || h.reserves() && (h.queue > h.room() ||
				slices.ContainsFunc(h.links, func(l *link) bool { return slices.Contains(failing, l.lane(h.inbound)) })) {
				lifted[s] = h
			}
		}
	}

	broken := r.failingAggregates(failing)
	var stakes []*stake
	for _, f := range r.flows {
		overBudget := f.tenant.exceeded(f.tenant.used[settled]) != nil
		for _, s := range f.stakes {
			if h := s.active; h != nil && h.reserves() {
				crossed := h.crosses().intersect(overloaded)
				if overBudget || slices.Contains(broken, h.via) || crossed != "" && (h.inbound || h.relayed() || crossed != setOf(h.node)) {
					lifted[s] = h
				}
			}
			if lifted[s] != nil {
				stakes = append(stakes, s)
			}
		}
	}
	r.change(stakes, func(s *stake) { r.activate(s, nil, false) })
	// An aggregate with no member left must not stand in the way of an older flow.
	for _, a := range broken {
		r.unbook(a)
	}

	slices.SortStableFunc(stakes, func(a, b *stake) int {
		if grown[a] != grown[b] {
			return map[bool]int{false: -1, true: +1}[grown[a]]
		}
		return cmp.Or(byAge(a.flow, b.flow), cmp.Compare(a.flow.namespace, b.flow.namespace), cmp.Compare(a.flow.name, b.flow.name))
	})
	for _, s := range stakes {
		r.grow(lifted[s], true)
	}
	r.change(stakes, func(s *stake) { r.activate(s, s.active, true) })
}

// change does something to each stake, and publishes the flows.
func (r *pass) change(stakes []*stake, do func(*stake)) {
	for i, s := range stakes {
		do(s)
		if i+1 == len(stakes) || stakes[i+1].flow != s.flow {
			r.publish(s.flow)
		}
	}
}
