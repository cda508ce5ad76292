package admission

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// Route is the stages that a member of an aggregate crosses, from its source on.
// Each must have been served a stream that includes the one before's Onward.
type Route []Stage

// Delays returns each stage's share of the end-to-end bound of a member whose clock
// runs at a rate. A share includes the transit that follows the link. The bound is
// their sum, which the caller compares with the flow's.
func (r Route) Delays(flow Flow, clock Rate) ([]time.Duration, error) {
	own, err := r.carries(flow, clock)
	if err != nil {
		return nil, err
	}
	shares := make([]time.Duration, len(r))
	var before time.Duration
	for i := range r {
		through := r[:i+1].bound(own.Early)
		shares[i], before = through-before, through
	}
	if before > MaxDuration {
		return nil, &Refusal{Cause: BoundMissed, Bound: flow.Bound}
	}
	return shares, nil
}

// ClockRate returns the least clock rate at which a member would keep its bound if
// the stages stayed as they are. They need not include it yet, so the answer holds
// only once Delays confirms it on stages that do. The error is a [*Refusal] if even
// the rate of the slowest link is too low.
func (r Route) ClockRate(flow Flow) (Rate, error) {
	if err := errors.Join(flow.validate(), r.validate()); err != nil {
		return 0, err
	}
	hull, slowest := envelope(flow.Buckets), flow.SustainedRate()
	fastest := MaxRate
	for _, s := range r {
		fastest = min(fastest, max(s.linkRate, slowest))
	}
	early := func(clock Rate) time.Duration { return timeFor(backlog(hull, clock), clock) }
	// Half the stamp's range leaves room for the rounding of many hops.
	fits := func(clock Rate) bool { return early(clock) <= stampEarliest/2 && r.bound(early(clock)) <= flow.Bound }
	switch least := r.bound(early(fastest)); {
	case fits(slowest):
		return slowest, nil
	case fits(fastest):
		return edge(fastest, slowest, exactly, fits), nil
	case least <= flow.Bound:
		return 0, noBound("a burst would take %v to send, and may take %v", early(fastest), stampEarliest/2)
	case least > MaxDuration:
		return 0, &Refusal{Cause: BoundMissed, Bound: flow.Bound}
	default:
		return 0, &Refusal{Cause: BoundMissed, Bound: flow.Bound, Delay: least}
	}
}

// After returns a member as it leaves the route's last link, before the transit that
// follows. It does not depend on that hop's Fixed or Jitter.
func (r Route) After(flow Flow, clock Rate) (Flow, error) {
	own, err := r.carries(flow, clock)
	if err != nil {
		return Flow{}, err
	}
	spread := r.bound(own.Early) - own.Early - r[len(r)-1].hop.Jitter
	for _, s := range r {
		spread -= s.hop.Fixed
	}
	flow.MinPacket, flow.MaxPacket = flow.packets()
	flow.Buckets = slices.Clone(flow.Buckets)
	for i, b := range flow.Buckets {
		growth := sentIn(b.Rate, spread+own.Early)
		if b.Rate <= clock {
			// Waiting for its own clock makes a flow no burstier, but for one packet.
			growth = min(growth, sentIn(b.Rate, spread)+flow.MaxPacket)
		}
		flow.Buckets[i].Burst += growth
	}
	return flow, nil
}

// bound is the end-to-end delay of a packet that reaches its source early by so much.
func (r Route) bound(early time.Duration) time.Duration {
	// key is the latest that the packet's key can be, from its arrival at the source.
	key := early
	var arrival time.Duration
	for _, s := range r {
		if s.hop.ByArrival {
			key, early = arrival, 0
		}
		transit, rounding := s.hop.Fixed+s.hop.Jitter, stampError(early, s.late)
		arrival = key + s.late + transit
		key, early = key+s.wire+transit+rounding, early+rounding
	}
	return arrival
}

// maxHops limits a path, so that its delays can be added up without overflow.
const maxHops = 64

func (r Route) validate() error {
	if len(r) == 0 || len(r) > maxHops {
		return fmt.Errorf("a route must have from 1 to %d stages, not %d", maxHops, len(r))
	}
	if r[0].hop.ByArrival {
		return errors.New("a source orders by key, not by arrival")
	}
	if slices.ContainsFunc(r, func(s Stage) bool { return s.linkRate == 0 }) {
		return errors.New("a stage is not one that Serve returned")
	}
	return nil
}

// carries checks that each stage was worked out with the member in it.
func (r Route) carries(flow Flow, clock Rate) (Stream, error) {
	own, err := flow.Clocked(clock)
	if err := errors.Join(err, r.validate()); err != nil {
		return Stream{}, err
	}
	arriving := own
	for i, s := range r {
		if !s.in.covers(arriving) {
			return Stream{}, fmt.Errorf("stage %d was served %+v, which is less than the %+v that reaches it", i, s.in, arriving)
		}
		arriving = s.Onward
	}
	return own, nil
}
