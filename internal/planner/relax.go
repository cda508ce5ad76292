package planner

import (
	"slices"

	"github.com/dueline/dueline/api/v1alpha1"
)

// maxRelaxed is the most neighbours that are moved for one newcomer.
const maxRelaxed = 16

// admit is try for a new contract. Where a queue has no room only because its
// flows left more of their bounds to the ports than those need, they first take
// longer shares in the queue. Their bounds stay as they are, and shares only ever
// grow here, so two newcomers cannot move them back and forth.
func (r *pass) admit(p *proposal) *obstacle {
	o := r.try(p)
	if o == nil || o.reason != v1alpha1.ReasonUnschedulable || o.overRate || p.holdings[0].via != nil {
		return o
	}
	moves := r.relaxations(p)
	if len(moves) == 0 || !r.fitsAfter(moves, p) {
		return o
	}
	for _, move := range moves {
		// One that does not fit leaves the newcomer refused below.
		_ = r.try(move)
	}
	p.fixed = false
	return r.try(p)
}

// relaxations proposes longer shares for the neighbours in a proposal's queues.
func (r *pass) relaxations(p *proposal) []*proposal {
	var moves []*proposal
	for _, own := range p.holdings {
		for _, s := range own.node.stakes {
			h := s.active
			if h == nil || s.flow == p.flow || !h.reserves() || h.via != nil || h.inbound || own.inbound || len(linksWithout(h.links, own.links)) == len(h.links) {
				continue
			}
			if share := r.lineShare(h); share > h.queue {
				if len(moves) == maxRelaxed {
					return nil
				}
				longer := h.variant()
				longer.queue = share
				move := propose(longer)
				move.fixed = true
				moves = append(moves, move)
			}
		}
	}
	slices.SortStableFunc(moves, func(a, b *proposal) int {
		return byPrecedence(a.flow.stakeOn[a.holdings[0].node], b.flow.stakeOn[b.holdings[0].node])
	})
	return moves
}

// fitsAfter reports whether some moves and then a proposal all fit once the
// agents have caught up. It leaves no trace.
func (r *pass) fitsAfter(moves []*proposal, p *proposal) bool {
	swap := func(s *stake, h *holding) {
		r.activate(s, h, false)
		r.publish(s.flow)
	}
	for _, move := range moves {
		if r.fitCapacity(move, settled) != nil {
			return false
		}
		s := move.flow.stakeOn[move.holdings[0].node]
		defer swap(s, s.active)
		swap(s, move.holdings[0])
	}
	p.fixed = false
	return r.fit(p, settled) == nil
}
