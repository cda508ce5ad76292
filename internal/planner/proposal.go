package planner

import (
	"github.com/dueline/dueline/api/v1alpha1"
)

// proposal is a change to one flow's holdings that is made whole or not at all.
// Trying one leaves no trace.
type proposal struct {
	flow *flow
	// holdings have one contract, and take the place of those on their nodes.
	holdings []*holding
	on       map[*node]*holding
	// whole is for a new contract, which also ends the flow's other contracts.
	whole bool
	// kept is for holdings that the flow had, and is only asking to keep.
	kept bool
	// fixed is for holdings whose share of the bound must stay as it is.
	fixed bool
	// rebooks is for a plain flow that aggregates must make room for at a gateway's port.
	rebooks bool
}

func propose(holdings ...*holding) *proposal {
	p := &proposal{flow: holdings[0].flow, holdings: holdings, on: make(map[*node]*holding, len(holdings))}
	for _, h := range holdings {
		p.on[h.node] = h
	}
	return p
}

// next returns the flow's active holding on a node after the change, or nil.
func (p *proposal) next(n *node) *holding {
	if h := p.on[n]; h != nil {
		return h
	}
	if h := p.flow.activeOn(n); h != nil && (!p.whole || h.contract == p.holdings[0].contract) {
		return h
	}
	return nil
}

func (p *proposal) versions(n *node, in view) versions {
	return p.flow.stakeOn[n].versions(p.next(n), in)
}

func (p *proposal) reach() nodeSet {
	var reach nodeSet
	for _, h := range p.holdings {
		reach = reach.union(h.crosses())
	}
	return reach
}

// fit looks for a split of the bound with which the proposal passes every test
// in one view, and leaves it in the holdings.
func (r *pass) fit(p *proposal, in view) *obstacle {
	for _, h := range p.holdings {
		if o := r.checkLimits(h.node, h, in); o != nil {
			return o
		}
	}
	return r.fitCapacity(p, in)
}

func (r *pass) fitCapacity(p *proposal, in view) *obstacle {
	if !p.holdings[0].reserves() {
		return nil
	}
	// A member's clock is yet to be chosen, and is at least its sustained rate.
	if o := p.flow.tenant.check(p, in); o != nil && (p.holdings[0].clock == 0 || p.fixed) {
		return o
	}
	o := r.split(p, in)
	if o == nil && p.rebooks {
		_, o = r.newTrial(p, in, settled).find(r.bookedFor(p), roomy)
	}
	return o
}

// try carries out a proposal if it fits both now and once the agents have caught up.
func (r *pass) try(p *proposal) *obstacle {
	inTransit, fixed := !p.kept && (r.retiring || p.flow.turn > 0 || p.holdings[0].via != nil), p.fixed
	p.rebooks = false
	o := r.test(p, r.fit, inTransit)
	if o != nil && o.place == atPort && !o.passing() && !o.overRate && p.holdings[0].via == nil && len(r.approached(p)) > 0 {
		p.rebooks, p.fixed = true, fixed
		if again := r.test(p, r.fit, inTransit); again == nil || again.passing() {
			o = again
		}
	}
	if o != nil {
		o.asked = p
		return o
	}
	if p.rebooks || p.holdings[0].via != nil {
		if o := r.book(p); o != nil {
			return o
		}
	}
	r.commit(p)
	return nil
}

// test fits a proposal into the settled view and, if asked to, into the way there.
func (r *pass) test(p *proposal, fit func(*proposal, view) *obstacle, inTransit bool) *obstacle {
	if o := fit(p, settled); o != nil || !inTransit {
		return o
	}
	if o := fit(p, transit); o != nil {
		return waiting(o)
	}
	// That may have moved the split.
	p.fixed = true
	return r.fitCapacity(p, settled)
}

// waiting rewords an obstacle that only the way to a state meets.
func waiting(o *obstacle) *obstacle {
	if o.awaited == nil {
		return refuse(o.reason, "the change would fit if the Flow were deleted and created again, but not beside what it replaces, "+
			"which is served until the agents catch up: %s", o.message).at(o.place)
	}
	return refuse(v1alpha1.ReasonWaitingForRelease,
		"there is room once the agent on %s reports that an earlier contract is gone", o.awaited.name).at(o.place)
}

func (r *pass) commit(p *proposal) {
	f := p.flow
	if f.turn == 0 {
		r.lastTurn++
		f.turn = r.lastTurn
	}
	for _, h := range p.holdings {
		f.stake(h.node)
		h.enrol()
	}
	for _, s := range f.stakes {
		if next := p.next(s.node); next != s.active {
			r.activate(s, next, !p.kept)
		}
	}
	for _, h := range p.holdings {
		for _, l := range h.links {
			r.keepSchedule(l, h.inbound, nil)
		}
	}
	r.publish(f)
}

// activate changes a stake's active holding. The caller publishes the flow.
func (r *pass) activate(s *stake, next *holding, retire bool) {
	s.flow.tenant.count(s, -1)
	s.active = next
	if retire {
		r.retire(s)
	}
	s.flow.tenant.count(s, +1)
}
