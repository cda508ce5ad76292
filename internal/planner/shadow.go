package planner

import (
	"cmp"
	"slices"
	"sort"
)

// shadow is a flow that takes packets which another matches too.
type shadow struct {
	winner *flow
	node   *node
	// total is whether it takes all of some pod's.
	total bool
}

// findShadows compares the holdings of one lane, oldest first, as the kernel's
// classifier would.
func (r *pass) findShadows(holdings []*holding) {
	if len(holdings) < 2 {
		return
	}
	// Pods in the host's network cannot be told from each other or from the host.
	bySubject := map[string][]*holding{}
	var subjects []string
	for _, h := range holdings {
		for _, subject := range h.pods {
			if subject != theHost && r.pods[subject].Spec.HostNetwork {
				subject = theHost
			}
			rivals := bySubject[subject]
			if len(rivals) == 0 {
				subjects = append(subjects, subject)
			}
			if len(rivals) == 0 || rivals[len(rivals)-1] != h {
				bySubject[subject] = append(rivals, h)
			}
		}
	}
	for i, subject := range subjects {
		rivals := bySubject[subject]
		if i > 0 && slices.Equal(rivals, bySubject[subjects[i-1]]) {
			continue
		}
		for j, newer := range rivals {
			for _, older := range rivals[:j] {
				r.contest(older, newer)
			}
		}
	}
}

func (r *pass) contest(older, newer *holding) {
	near := 0
	if older.near.IsValid() && newer.near.IsValid() {
		if !older.near.Overlaps(newer.near) {
			return
		}
		near = older.near.Bits() - newer.near.Bits()
	}
	// lose notes that loser gives way wherever wins says that the winner's match
	// comes first.
	lose := func(loser, winner *holding, wins func(order int) bool) {
		partly, wholly := false, !winner.near.IsValid() || loser.near.IsValid() && contains(winner.near, loser.near)
		for _, l := range r.footprintOf(loser).matches {
			covered := false
			for _, w := range r.footprintOf(winner).matches {
				if w.overlaps(l) && wins(w.compare(l)) {
					partly, covered = true, covered || w.covers(l)
				}
			}
			wholly = wholly && covered
		}
		if partly && winner.spec.Observe && !loser.spec.Observe {
			r.yielding[winner], winner.flow.shadow = true, shadow{winner: loser.flow, node: winner.node, total: true}
			return
		}
		if s := &loser.flow.shadow; partly && (s.winner == nil || wholly && !s.total) {
			*s = shadow{winner: winner.flow, node: loser.node, total: wholly}
		}
	}
	lose(newer, older, func(order int) bool { return cmp.Or(near, order) >= 0 })
	lose(older, newer, func(order int) bool { return cmp.Or(-near, order) > 0 })
}

// compare is positive if m comes first: by having ports, then a protocol, then
// the longer prefix.
func (m match) compare(other match) int {
	return cmp.Or(
		cmp.Compare(min(len(m.ports), 1), min(len(other.ports), 1)),
		cmp.Compare(min(len(m.protocol), 1), min(len(other.protocol), 1)),
		cmp.Compare(m.peers.specificity(), other.peers.specificity()),
	)
}

func (s *peerSet) specificity() int {
	switch {
	case s == nil:
		return -1
	case s.peers[0].prefix.IsSingleIP():
		return 128
	}
	return s.peers[0].prefix.Bits()
}

func (m match) overlaps(other match) bool {
	if m.protocol != "" && other.protocol != "" && m.protocol != other.protocol {
		return false
	}
	if len(m.ports) > 0 && len(other.ports) > 0 && !slices.ContainsFunc(other.ports, m.hasPort) {
		return false
	}
	return m.peers == nil || other.peers == nil ||
		slices.ContainsFunc(other.peers.peers, m.peers.holds) || slices.ContainsFunc(m.peers.peers, other.peers.holds)
}

func (m match) covers(other match) bool {
	return (m.protocol == "" || m.protocol == other.protocol) &&
		(len(m.ports) == 0 || len(other.ports) > 0 && every(other.ports, m.hasPort)) &&
		(m.peers == nil || other.peers != nil && every(other.peers.peers, m.peers.holds))
}

func (m match) hasPort(port int32) bool {
	_, found := slices.BinarySearch(m.ports, port)
	return found
}

// holds reports whether all of a peer is in the set.
func (s *peerSet) holds(p peer) bool {
	after := sort.Search(len(s.peers), func(i int) bool { return byAddress(s.peers[i], p) > 0 })
	return after > 0 && contains(s.peers[after-1].prefix, p.prefix)
}

func every[T any](items []T, test func(T) bool) bool {
	return !slices.ContainsFunc(items, func(item T) bool { return !test(item) })
}
