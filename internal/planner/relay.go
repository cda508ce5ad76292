package planner

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/dueline/dueline/admission"
	"github.com/dueline/dueline/api/v1alpha1"
)

const (
	// maxRoutes bounds the combinations of links and bookings along a path.
	maxRoutes = 256
	// maxPastBookings bounds the ledger of a node whose agent is away.
	maxPastBookings = 64
	// maxBucketBytes is the largest burst that the kernel takes.
	maxBucketBytes = 1 << 30
)

var (
	errBurstTooLarge = errors.New("the members' bursts would pass 1GiB")
	errManyBookings  = errors.New("its agent has too many changes to catch up with")
	errManyRoutes    = errors.New("its gateways' Links give more than 256 routes; set its spec.link")
)

// route is one way through an aggregate, with one version of each booking.
type route struct {
	links  []*link
	stages admission.Route
	// source is the booking at its first link, and late how long after its clock a
	// packet can leave that link's node.
	source booking
	late   time.Duration
}

func (a *aggregate) byArrival(l *link) bool {
	return a.Ordering == v1alpha1.OrderingFIFO && slices.Contains(a.gateways, l.node)
}

// delayed returns a stream after something that can hold its packets for so long.
func delayed(s admission.Stream, delay time.Duration) admission.Stream {
	if s.Rate > 0 {
		flow := admission.Flow{Buckets: []admission.Bucket{{Rate: s.Rate, Burst: max(s.Burst, 1)}}}
		s.Burst = flow.After(delay).Buckets[0].Burst
	}
	return s
}

// arriving returns what a gateway must cover of a stream, given its approach.
func (a *aggregate) arriving(s admission.Stream, approach time.Duration) admission.Stream {
	s = delayed(s, approach)
	if s.Late += approach; a.Ordering == v1alpha1.OrderingFIFO {
		s.Early, s.Late = 0, 0
	}
	return s
}

// onward returns the traffic as it leaves a link under any of some bookings. Its
// rate and burst are the traffic's own, and its times those of the bookings.
func (a *aggregate) onward(l *link, traffic admission.Stream, versions []booking) (admission.Stream, error) {
	out := admission.Stream{Rate: traffic.Rate}
	for _, b := range versions {
		if b.in.Rate == 0 {
			continue
		}
		stage, err := l.serve(b, admission.Hop{ByArrival: a.byArrival(l), Jitter: l.hostLatency()})
		if err != nil {
			return out, err
		}
		if stage.Police.Burst > maxBucketBytes {
			return out, errBurstTooLarge
		}
		wire := transmission(int64(l.server.Blocking), int64(l.server.Rate)) + time.Microsecond
		out.Burst = max(out.Burst, delayed(traffic, b.wait+wire+l.hostLatency()).Burst)
		out.Early, out.Late = max(out.Early, stage.Onward.Early), max(out.Late, stage.Onward.Late)
	}
	return out, nil
}

// walk follows a roster's traffic along its path. At each link, visit is told
// what arrives and returns the bookings that the link may be serving it under.
func (list *roster) walk(visit func(l *link, s *source, arrives admission.Stream) ([]booking, *obstacle)) *obstacle {
	a := list.of
	cross := func(l *link, s *source, traffic admission.Stream) (admission.Stream, *obstacle) {
		versions, o := visit(l, s, traffic)
		if o != nil {
			return traffic, o
		}
		if s == nil {
			traffic = a.arriving(traffic, slices.MaxFunc(versions, func(x, y booking) int { return cmp.Compare(x.approach, y.approach) }).approach)
		}
		out, err := a.onward(l, traffic, versions)
		if err != nil {
			return out, overloaded("the Aggregate "+a.Name+" on "+l.String(), err)
		}
		return out, nil
	}
	var traffic admission.Stream
	for _, s := range list.sources {
		// A link that is going away still sends, as it did when it was last proven.
		if s.link.spec == nil || s.link.unusable != nil {
			return refuse(v1alpha1.ReasonUnschedulable, "%s may still be sending", s.link).awaiting(s.link.node)
		}
		out, o := cross(s.link, s, s.all)
		if o != nil {
			return o
		}
		traffic = traffic.Plus(a.forGateways(s.link, out))
	}
	for _, exits := range a.exits {
		// The traffic is divided among a gateway's links, and each can bunch up its part.
		var merged admission.Stream
		for _, l := range exits {
			out, o := cross(l, nil, traffic)
			if o != nil {
				return o
			}
			merged = merged.Plus(out)
		}
		merged.Rate = traffic.Rate
		traffic = merged
	}
	return nil
}

// portNeed is the longest that an aggregate's traffic takes to get into a gateway.
func (r *pass) portNeed(a *aggregate, n *node, p *proposal, own []*load, in view) (time.Duration, *obstacle) {
	var need time.Duration
	for _, l := range n.links {
		if l.unusable != nil {
			continue
		}
		var except *flow
		if p != nil {
			except = p.flow
		}
		s := r.port(l, except, in, false)
		for _, x := range own {
			s.add(x, l, false)
		}
		if !slices.Contains(s.relayed, a) {
			continue
		}
		delay, err := s.delay(l)
		if err != nil {
			return 0, overloaded("the switch port toward "+l.String(), err).awaiting(s.awaited)
		}
		need = max(need, delay+l.latency())
	}
	return need, nil
}
