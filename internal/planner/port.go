package planner

import (
	"time"

	"github.com/dueline/dueline/admission"
)

// portState is the switch port toward one link: a FIFO at the link's rate, which
// one packet of other traffic can block.
type portState struct {
	pods map[*curve]int64
	// allowance is the tightest among the flows that cross it.
	allowance time.Duration
	awaited   *node
}

func (s *portState) add(x *load, l *link, lenient bool) {
	pods := x.podsAt(l)
	if pods == 0 {
		return
	}
	s.pods[x.curve] += pods
	if lenient {
		s.allowance = min(s.allowance, x.loosest)
	} else {
		s.allowance = min(s.allowance, x.allowance)
	}
	if x.awaited != nil {
		s.awaited = x.awaited
	}
}

// port gathers the published loads of every flow but one, which may be nil.
func (r *pass) port(l *link, except *flow, in view, lenient bool) *portState {
	s := &portState{pods: map[*curve]int64{}, allowance: unlimited}
	for _, list := range [][]*load{l.node.inflow.loads, r.wide.loads} {
		for _, x := range list {
			if !x.withdrawn && x.flow != except && (x.in == in || x.in == bothViews) {
				s.add(x, l, lenient)
			}
		}
	}
	return s
}

func (s *portState) delay(l *link) (time.Duration, error) {
	if len(s.pods) == 0 {
		return 0, nil
	}
	flows := make([]admission.Flow, 0, len(s.pods))
	for c, pods := range s.pods {
		flows = append(flows, admission.Flow{Buckets: c.on(int64(l.plan.Overhead)), Count: pods})
	}
	return admission.FIFODelay(admission.Link{
		Rate:              l.server.Rate,
		Discipline:        admission.FIFO,
		Blocking:          admission.Size(l.largestPacket()),
		ReservablePercent: l.server.ReservablePercent,
	}, flows...)
}

func (s *portState) check(l *link) *obstacle {
	var o *obstacle
	switch delay, err := s.delay(l); {
	case err != nil:
		o = overloaded("the switch port toward "+l.String(), err)
	case delay > s.allowance-l.latency():
		o = tooSlow("the switch port toward "+l.String(), delay, s.allowance-l.latency())
	default:
		return nil
	}
	o.awaited = s.awaited
	return o.at(atPort)
}

// checkPorts tests every port that the proposal's traffic can cross.
func (r *pass) checkPorts(p *proposal, in view) *obstacle {
	own := r.loadsOf(p.flow, p, in)
	sum := r.wide.estimate
	for _, x := range own {
		sum.include(x, r.maxOverhead)
	}
	for n := range r.members(p.reach()) {
		for _, l := range n.links {
			if l.unusable != nil || sum.plus(n.inflow.estimate).fits(l) {
				continue
			}
			s := r.port(l, p.flow, in, false)
			for _, x := range own {
				// While an edit spreads from node to node, the looser of its bounds holds.
				s.add(x, l, p.whole && in == transit)
			}
			if o := s.check(l); o != nil {
				return o
			}
		}
	}
	return nil
}

// crossesPort reports whether a holding's bound includes a switch port.
func (r *pass) crossesPort(h *holding) bool {
	if h.inbound {
		return false
	}
	for n := range r.members(h.reach) {
		if n != h.node && n.hasPort() {
			return true
		}
	}
	return false
}

func (n *node) hasPort() bool {
	for _, l := range n.links {
		if l.unusable == nil {
			return true
		}
	}
	return false
}
