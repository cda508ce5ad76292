package planner

import (
	"slices"
	"time"

	"github.com/dueline/dueline/admission"
	"github.com/dueline/dueline/api/v1alpha1"
)

// maxSenders is the most nodes that a port tells apart. Past it their links'
// rates, which together are then seldom a limit, are left out.
const maxSenders = 16

// origin is one node's part of a load.
type origin struct {
	pods  int64
	links []*link
}

// sender is what one node sends through a port.
type sender struct {
	pods  map[*curve]int64
	links []*link
}

// line is the most that leaves by a link: its shaper's rate and burst, and what
// the host's own delays can bunch together after the shaper.
func (l *link) line() admission.Bucket {
	shaped := admission.Flow{Buckets: []admission.Bucket{{Rate: l.server.Rate, Burst: l.server.Blocking}}}
	return shaped.After(l.hostLatency()).Buckets[0]
}

// lineAt is line as the port toward another link counts it.
func (l *link) lineAt(port *link) admission.Bucket {
	overhead := int64(l.plan.Overhead)
	c := curve{buckets: []admission.Bucket{l.line()}, overhead: overhead, smallest: smallestIPPacket + overhead}
	return c.on(int64(port.plan.Overhead))[0]
}

// noteReshaping finds the links whose agents may still be serving flows at other
// settings than the present ones.
func (r *pass) noteReshaping(n *node) {
	if len(n.plan.Spec.Ledger.Retired) == 0 && !n.delivered() {
		return
	}
	for _, l := range n.links {
		was := slices.IndexFunc(n.plan.Spec.Ledger.Links, func(record v1alpha1.LinkRecord) bool { return record.Name == l.name })
		if was < 0 {
			continue
		}
		before := storedLink(n.plan, l.name)
		l.reshaping = before == nil || l.record.Since > n.plan.Status.ObservedGeneration ||
			before.RateBitsPerSecond != l.plan.RateBitsPerSecond || before.MTU != l.plan.MTU || before.Overhead != l.plan.Overhead
		r.retiring = r.retiring || l.reshaping
	}
}

// flows returns the sender's traffic, capped by its links where their rates are certain.
func (s *sender) flows(port *link, in view) []admission.Flow {
	flows := flowsAt(port, s.pods)
	var line admission.Bucket
	for _, l := range s.links {
		own := l.lineAt(port)
		if l.spec == nil || l.unusable != nil || in == transit && l.reshaping || own.Rate > admission.MaxRate || own.Burst > admission.MaxSize {
			return flows
		}
		line.Rate, line.Burst = line.Rate+own.Rate, line.Burst+own.Burst
	}
	var burst float64
	for _, f := range flows {
		burst += float64(f.Buckets[0].Burst) * float64(f.Count)
	}
	if burst > float64(line.Burst) {
		if capped, err := admission.Combine(line, flows...); err == nil {
			return []admission.Flow{capped}
		}
	}
	return flows
}

func flowsAt(port *link, pods map[*curve]int64) []admission.Flow {
	flows := make([]admission.Flow, 0, len(pods))
	for c, count := range pods {
		flows = append(flows, admission.Flow{Buckets: c.on(int64(port.plan.Overhead)), Count: count, MaxPacket: admission.Size(port.largestPacket())})
	}
	return flows
}

// lineShare returns the share of a holding's bound for its queue that leaves the
// ports just enough for all that its node can send, if no other node sends and
// the ports are no slower than its links. It is zero if there is none.
func (r *pass) lineShare(h *holding) time.Duration {
	var port time.Duration
	last, links, named := h.last()
	for n := range r.members(h.reach) {
		for _, far := range n.links {
			if n == last || far.unusable != nil || !far.carries(named) {
				continue
			}
			bytes := far.largestPacket()
			for _, l := range links {
				bytes += int64(min(l.lineAt(far).Burst, admission.MaxSize))
			}
			port = max(port, transmission(bytes, far.plan.RateBitsPerSecond)+far.latency()+time.Microsecond)
		}
	}
	if share := h.room() - port; share > 0 {
		return roundDown(share, 3)
	}
	return 0
}
