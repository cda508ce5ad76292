package planner

import (
	"cmp"
	"slices"
	"time"

	"github.com/dueline/dueline/admission"
	"github.com/dueline/dueline/api/v1alpha1"
)

// split divides what a bound leaves after latencies between the node's queue and
// the switch ports. A longer share suits the queue. A shorter one suits the ports
// twice over: they get the rest, and bursts grow less on the way to them.
func (r *pass) split(p *proposal, in view) *obstacle {
	room, held := unlimited, true
	for _, h := range p.holdings {
		if h.room() <= 0 {
			return refuse(v1alpha1.ReasonUnschedulable, "the hostLatency and propagation of %s take %s of the %s bound, which leaves nothing for its queue",
				slices.MaxFunc(h.links, func(a, b *link) int { return cmp.Compare(a.latency(), b.latency()) }),
				formatDuration(h.latency()), formatDuration(h.bound))
		}
		room = min(room, h.room())
		held = held && h.queue > 0 && h.queue <= h.room()
	}
	if p.holdings[0].via != nil {
		return r.fitMember(p, in)
	}
	if held {
		o := r.checkLanes(p, in)
		if o == nil {
			o = r.checkPorts(p, in)
		}
		if o == nil || o.overRate || p.fixed {
			return o
		}
	}

	s := splitter{r, p, in}
	if !p.holdings[0].toEndpoints() && !slices.ContainsFunc(p.holdings, r.crossesPort) {
		for _, h := range p.holdings {
			h.queue = h.room()
		}
		if o := r.checkLanes(p, in); o != nil {
			return o
		}
		return r.checkPorts(p, in)
	}

	queue, short, o := s.preferred(room)
	if o != nil && o.overRate {
		return o
	}
	limit := room
	if o == nil {
		queue = s.modest(queue)
		if o = s.ports(queue); o == nil || o.overRate {
			return o
		}
		limit = queue
	}
	longest, blocked := s.longest(limit)
	if longest == 0 {
		return blocked
	}
	// Between the two, leave each side some of the slack if there is any.
	if short >= longest {
		short = 0
	}
	for _, queue := range []time.Duration{roundDown((short+longest)/2, 2), roundDown((short+3*longest)/4, 3), longest} {
		if queue == 0 {
			continue
		}
		if o = s.lanes(queue); o == nil {
			if o = s.ports(queue); o == nil {
				return nil
			}
		}
	}
	// The ports are to blame only if the queue could do with what they take.
	if blocked != nil && o.place == atLane && s.lanes(room) == nil {
		o.message += "; with more of the bound for that queue, " + blocked.message
		o.awaited, o.place = cmp.Or(o.awaited, blocked.awaited), atPort
	}
	return o
}

// splitter tries a proposal with the same share for the queue on every node.
type splitter struct {
	r  *pass
	p  *proposal
	in view
}

func (s splitter) set(queue time.Duration) {
	for _, h := range s.p.holdings {
		h.queue = queue
	}
}

func (s splitter) lanes(queue time.Duration) *obstacle {
	s.set(queue)
	return s.r.checkLanes(s.p, s.in)
}

func (s splitter) ports(queue time.Duration) *obstacle {
	s.set(queue)
	return s.r.checkPorts(s.p, s.in)
}

// preferred returns the share that a flow gets where there is plenty: twice what
// the queues need, within an eighth and a half of the room. It also returns the
// longest share found too short, and the obstacle if that is the half.
//
// Later flows can take longer shares of a deadline queue without harm to this
// one, whereas at a FIFO port its allowance limits them all. So the port gets
// the greater part, unless the queue is a FIFO too.
func (s splitter) preferred(room time.Duration) (queue, short time.Duration, o *obstacle) {
	t := s.p.holdings[0].traffic
	half := max(roundDown(room/2, 2), 1)
	// A share beyond burst ÷ rate would more than double the burst at the ports.
	least := min(room/16, transmission(t.burst, t.rate)/2)
	for _, h := range s.p.holdings {
		for _, l := range h.links {
			least = max(least, transmission(int64(l.server.Blocking+l.server.Priority.Burst)+t.instant()*int64(len(h.pods)), int64(l.server.Rate)))
			if l.server.Discipline == admission.FIFO {
				least = half
			}
		}
	}
	for least = roundUp(max(least+least/64, 1), 2); 2*least < half; least = roundUp(2*least, 2) {
		if o = s.lanes(least); o != nil && o.overRate {
			return 0, 0, o
		}
		if o != nil {
			short = least
		} else if s.lanes(2*least) == nil {
			return 2 * least, short, nil
		}
	}
	if o = s.lanes(half); o != nil {
		return 0, half, o
	}
	return half, short, nil
}

// modest shortens a share that the queues accept, if they also accept one that
// leaves the ports enough for whatever else the same nodes come to send.
func (s splitter) modest(queue time.Duration) time.Duration {
	shorter := queue
	for _, h := range s.p.holdings {
		shorter = min(shorter, s.r.lineShare(h))
	}
	if shorter > 0 && shorter < queue && s.lanes(shorter) == nil {
		return shorter
	}
	return queue
}

// longest returns the longest share up to a limit that the ports accept, or zero,
// and what they say to a longer one.
func (s splitter) longest(limit time.Duration) (time.Duration, *obstacle) {
	blocked := s.ports(limit)
	if blocked == nil {
		return limit, nil
	}
	if o := s.ports(1); o != nil {
		return 0, o
	}
	good, bad := time.Duration(1), limit
	for bad-good > max(good>>12, 1) {
		if middle := (good + bad) / 2; s.ports(middle) == nil {
			good = middle
		} else {
			bad = middle
		}
	}
	return good, s.ports(min(limit, good+max(good/4, 1)))
}

// transmission is roughly how long some bytes take, for guiding a search.
func transmission(bytes, bitsPerSecond int64) time.Duration {
	return time.Duration(min(float64(bytes)*8e9/float64(bitsPerSecond), float64(24*time.Hour)))
}
