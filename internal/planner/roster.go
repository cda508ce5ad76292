package planner

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/dueline/dueline/admission"
)

// roster is an aggregate's members in one view, by the link that they leave their node by.
type roster struct {
	of      *aggregate
	sources []*source
	// used is the sum of the clock rates.
	used int64
	// awaited is a node that has yet to release a member.
	awaited *node
}

// source is the members of an aggregate on one link of their own node.
type source struct {
	link    *link
	members []member
	// active is what the node is told to send, and all what it may be sending.
	active, all admission.Stream
	// burst is the most that one member sends at once, and bunch the most that one
	// can arrive at a gateway with.
	burst, bunch admission.Size
}

type member struct {
	*holding
	// proposed members are served only under their link's active booking.
	proposed bool
}

func (h *holding) asFlow(l *link, pods int) admission.Flow {
	return l.flowOf(share{h.traffic, h.queue + h.latency(), pods})
}

// counted calls add for each version with the pods that an earlier one does not stand for.
func (v versions) counted(add func(h *holding, pods int)) {
	for _, h := range v.all() {
		pods := h.pods
		if now := v.active; now != nil && h != now && h.via == now.via && h.clock == now.clock && h.shareKey() == now.shareKey() &&
			h.reach == now.reach && slices.Equal(h.links, now.links) {
			pods = without(pods, now.pods)
		}
		if len(pods) > 0 {
			add(h, len(pods))
		}
	}
}

// rosterOf lists the members if a proposal, which may be nil, is carried out.
func (r *pass) rosterOf(a *aggregate, p *proposal, in view) (*roster, error) {
	list := &roster{of: a}
	on := map[*link]*source{}
	var failure error
	count := func(s *stake, v versions, proposed bool) {
		v.counted(func(h *holding, pods int) {
			if h.via != a {
				return
			}
			if h != v.active && h != s.stored {
				list.awaited = h.node
			}
			for _, l := range h.links {
				if on[l] == nil {
					on[l] = &source{link: l}
					list.sources = append(list.sources, on[l])
				}
				from, flow := on[l], h.asFlow(l, pods)
				stream, err := flow.Clocked(admission.Rate(h.clock))
				failure = cmp.Or(failure, err)
				list.used += h.clock * int64(pods)
				from.all = from.all.Plus(stream)
				from.members = append(from.members, member{h, proposed && h == v.active})
				from.bunch = max(from.bunch, admission.Size(h.traffic.burst+int64(float64(h.traffic.rate)*h.bound.Seconds()/8)+1))
				if h == v.active {
					from.active, from.burst = from.active.Plus(stream), max(from.burst, admission.Size(h.traffic.instant()))
				}
			}
		})
	}
	for _, f := range a.flows {
		if p == nil || f != p.flow {
			for _, s := range f.stakes {
				count(s, s.versions(s.active, in), false)
			}
		}
	}
	if p != nil {
		for _, s := range p.flow.stakes {
			count(s, p.versions(s.node, in), p.on[s.node] != nil)
		}
		for _, h := range p.holdings {
			if p.flow.stakeOn[h.node] == nil {
				count(nil, p.versions(h.node, in), true)
			}
		}
	}
	slices.SortFunc(list.sources, func(a, b *source) int { return byLink(a.link, b.link) })
	return list, failure
}

func byLink(a, b *link) int { return cmp.Or(a.node.index-b.node.index, cmp.Compare(a.name, b.name)) }

// forGateways returns a source's stream in the wire bytes of the gateways, where
// their overhead is the larger.
func (a *aggregate) forGateways(l *link, s admission.Stream) admission.Stream {
	own, largest := int64(l.record.Overhead), int64(0)
	for _, exit := range slices.Concat(a.exits...) {
		largest = max(largest, int64(exit.plan.Overhead))
	}
	c := curve{buckets: []admission.Bucket{{Rate: s.Rate, Burst: s.Burst}}, overhead: own, smallest: smallestIPPacket + own}
	grown := c.on(largest)[0]
	s.Rate, s.Burst = min(grown.Rate, admission.MaxRate+1), min(grown.Burst, admission.MaxSize+1)
	return s
}

// relayed returns the rate that reaches the gateways, and the most that one member brings at once.
func (list *roster) relayed() (rate admission.Rate, bunch admission.Size) {
	var sum admission.Stream
	for _, s := range list.sources {
		sum = sum.Plus(list.of.forGateways(s.link, s.all))
		bunch = max(bunch, list.of.forGateways(s.link, admission.Stream{Burst: s.bunch}).Burst)
	}
	return sum.Rate, bunch
}

// piece is the most that the link sends whole of traffic that comes so much at a time.
func (l *link) piece(bunch admission.Size) admission.Size {
	return max(admission.Size(l.largestPacket()), min(admission.Size(l.plan.OffloadBytes), powerOfTwo(bunch)))
}

// powerOfTwo rounds up, and leaves zero alone.
func powerOfTwo[T ~int64](n T) T {
	if n <= 0 {
		return 0
	}
	return 1 << bits.Len64(uint64(n-1))
}
