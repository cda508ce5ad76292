package admission_test

import (
	"math/big"
	"slices"
	"time"

	. "github.com/dueline/dueline/admission" //nolint:revive // The tests use only what is exported.
)

// This file is Wrege's conditions as printed: flow by flow, in rationals, at
// every time where any two buckets cross. Work is in nanoseconds of the link.

func rat[T ~int64 | ~int](n T) *big.Rat { return big.NewRat(int64(n), 1) }
func add(a, b *big.Rat) *big.Rat        { return new(big.Rat).Add(a, b) }
func sub(a, b *big.Rat) *big.Rat        { return new(big.Rat).Sub(a, b) }
func mul(a, b *big.Rat) *big.Rat        { return new(big.Rat).Mul(a, b) }
func quo(a, b *big.Rat) *big.Rat        { return new(big.Rat).Quo(a, b) }

func least(values ...*big.Rat) *big.Rat { return slices.MinFunc(values, (*big.Rat).Cmp) }

type bruteForce struct {
	Link
	flows []Flow
}

func (b bruteForce) sendTime(size Size) *big.Rat {
	return quo(mul(rat(size), rat(int64(8e9))), rat(b.Rate))
}

// arrivals is A*(t).
func (b bruteForce) arrivals(f Flow, t *big.Rat) *big.Rat {
	if t.Sign() < 0 {
		return rat(0)
	}
	var limits []*big.Rat
	for _, bucket := range f.Buckets {
		limits = append(limits, add(b.sendTime(bucket.Burst), mul(t, big.NewRat(int64(bucket.Rate), int64(b.Rate)))))
	}
	return mul(least(limits...), rat(max(f.Count, 1)))
}

// corners returns zero and the times at which two of a flow's buckets cross.
func corners(f Flow) []*big.Rat {
	times := []*big.Rat{rat(0)}
	for _, fast := range f.Buckets {
		for _, slow := range f.Buckets {
			if fast.Rate > slow.Rate && fast.Burst < slow.Burst {
				times = append(times, quo(mul(rat(slow.Burst-fast.Burst), rat(int64(8e9))), rat(fast.Rate-slow.Rate)))
			}
		}
	}
	return times
}

// level is the bound that a flow's queue stands for.
func (b bruteForce) level(f Flow) time.Duration {
	switch b.Discipline {
	case FIFO:
		return 0
	case RPQ, RPQPlus:
		return max(f.Bound-f.Bound%b.Rotation, b.Rotation)
	default:
		return f.Bound
	}
}

// lead is how long after a packet of p one of q can arrive and still go first,
// or nil if the two are in a fixed order.
func (b bruteForce) lead(p, q Flow) *big.Rat {
	gap := b.level(p) - b.level(q)
	switch {
	case b.Discipline == StaticPriority && gap != 0:
		return nil
	case b.Discipline == RPQPlus && gap > 0, b.Discipline == RPQ && gap < 0:
		gap += b.Rotation
	}
	return rat(gap)
}

// started reports whether a packet of p that arrives at t has begun by t+τ. This
// is equations 3.10 and 5.10.
func (b bruteForce) started(p Flow, t, tau *big.Rat) bool {
	now := add(t, tau)
	work, blocking := b.arrivals(Flow{Buckets: []Bucket{b.Priority}}, now), b.Blocking
	for _, q := range b.flows {
		until := rat(-1)
		if lead := b.lead(p, q); lead != nil {
			until = least(now, add(t, lead))
		} else if q.Bound < p.Bound {
			until = now
		}
		if until.Sign() < 0 {
			blocking = max(blocking, q.MaxPacket)
		}
		work = add(work, b.arrivals(q, until))
	}
	return now.Cmp(add(work, b.sendTime(blocking-p.MinPacket))) >= 0
}

// late returns an arrival time at which no τ gets a packet of p out within
// delay, or nil if there is none.
func (b bruteForce) late(p Flow, delay time.Duration) *big.Rat {
	longest := sub(rat(delay), b.sendTime(p.MinPacket))
	if longest.Sign() < 0 {
		return rat(0)
	}
	var times []*big.Rat
	for _, q := range b.flows {
		for _, corner := range corners(q) {
			times = append(times, corner, sub(corner, longest))
			if lead := b.lead(p, q); lead != nil {
				t := sub(corner, lead)
				times = append(times, t, sub(t, big.NewRat(1, 1000)))
			}
		}
	}
	for _, t := range times {
		if t.Sign() >= 0 && !b.startsInTime(p, t, longest) {
			return t
		}
	}
	return nil
}

func (b bruteForce) startsInTime(p Flow, t, longest *big.Rat) bool {
	waits := []*big.Rat{longest, rat(0)}
	for _, q := range b.flows {
		if lead := b.lead(p, q); lead != nil {
			waits = append(waits, lead)
		}
		for _, corner := range corners(q) {
			waits = append(waits, sub(corner, t))
		}
	}
	return slices.ContainsFunc(waits, func(tau *big.Rat) bool {
		return tau.Sign() >= 0 && tau.Cmp(longest) <= 0 && b.started(p, t, tau)
	})
}

func (b bruteForce) schedulable() bool {
	return !slices.ContainsFunc(b.flows, func(p Flow) bool { return b.late(p, p.Bound) != nil })
}

// demandFits is Theorem 3.1 with a rotation of zero, and otherwise equation 5.5.
// It knows nothing of priority traffic or of bounds that Δ does not divide.
func (b bruteForce) demandFits(rotation time.Duration) bool {
	shortest := b.flows[0].Bound
	for _, f := range b.flows {
		shortest = min(shortest, f.Bound)
	}
	offset := func(f Flow) *big.Rat {
		if f.Bound == shortest {
			return rat(f.Bound)
		}
		return rat(f.Bound - rotation)
	}
	for _, f := range b.flows {
		for _, corner := range corners(f) {
			t := add(offset(f), corner)
			demand, blocking := rat(0), b.Blocking
			for _, q := range b.flows {
				demand = add(demand, b.arrivals(q, sub(t, offset(q))))
				if rat(q.Bound-rotation).Cmp(t) > 0 {
					blocking = max(blocking, q.MaxPacket)
				}
			}
			if t.Cmp(add(demand, b.sendTime(blocking))) < 0 {
				return false
			}
		}
	}
	return true
}

// backlogged reports whether the link can still be busy t after it was idle.
func (b bruteForce) backlogged(t time.Duration) bool {
	work := add(b.sendTime(b.Blocking), b.arrivals(Flow{Buckets: []Bucket{b.Priority}}, rat(t)))
	for _, f := range b.flows {
		work = add(work, b.arrivals(f, rat(t)))
	}
	return work.Cmp(rat(t)) > 0
}
