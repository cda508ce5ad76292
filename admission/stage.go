package admission

import (
	"errors"
	"fmt"
	"math/bits"
	"time"
)

// What a node can tell apart. Inside an aggregate its bands span aggregateBands
// quanta of keys, and none is wider than one. The lag in a packet is a small float, rounded so that the
// next key is never earlier than the true one.
const (
	aggregateBands = 480
	minQuantum     = 1 << 10 * time.Nanosecond

	stampResolution = 1 << 14 * time.Nanosecond
	stampPrecision  = 32
	stampEarliest   = 4100 * time.Millisecond
	stampLatest     = 258 * time.Millisecond
)

// stampError is how much later the next key can be for a lag in a range.
func stampError(early, late time.Duration) time.Duration {
	return max(stampResolution, max(early, late)/stampPrecision+1) + max(late-stampLatest, 0)
}

// Stream is an aggregate's traffic as it reaches a link. It stays true when any
// field is raised. The zero value is no traffic.
type Stream struct {
	// Rate is the sum of the members' clock rates. With Burst it is a leaky bucket.
	Rate  Rate
	Burst Size
	// Early is the most by which a packet arrives before its key.
	Early time.Duration
	// Late is such that the packets that arrive from any time t on, with keys up to
	// k, are at most Rate×(k + Late − t). So none arrives more than Late after its key.
	Late time.Duration
}

// Clocked returns the traffic of all the copies of a member at their source, where
// each copy's packets are keyed by a guaranteed rate clock (Sun and Shin, equation
// 1) of a rate that is no less than the sustained one.
func (f Flow) Clocked(clock Rate) (Stream, error) {
	if err := f.validateTraffic(); err != nil {
		return Stream{}, err
	}
	if clock < f.SustainedRate() || clock > MaxRate {
		return Stream{}, fmt.Errorf("the clock rate %d is not between %d and %d bit/s", clock, f.SustainedRate(), MaxRate)
	}
	ahead := backlog(envelope(f.Buckets), clock)
	return Stream{
		Rate:  Rate(widen(clock).times(f.copies()).atMost(int64(MaxRate) + 1)),
		Burst: bytesOf(ahead.times(f.copies())),
		Early: timeFor(ahead, clock),
	}, nil
}

// Plus returns two streams merged.
func (s Stream) Plus(t Stream) Stream {
	return Stream{min(s.Rate+t.Rate, MaxRate+1), min(s.Burst+t.Burst, MaxSize+1), max(s.Early, t.Early), max(s.Late, t.Late)}
}

func (s Stream) covers(t Stream) bool {
	return s.Rate >= t.Rate && s.Burst >= t.Burst && s.Early >= t.Early && s.Late >= t.Late
}

// Hop is how a link orders an aggregate, and what lies between it and the next node.
type Hop struct {
	// ByArrival is for a gateway of an aggregate with FIFO ordering. Otherwise the
	// order is that of the keys, as it always is at a source.
	ByArrival bool
	// From the end of its transmission, a packet takes between Fixed and
	// Fixed + Jitter to reach the next node's queue, or its destination.
	Fixed, Jitter time.Duration
}

// Stage is an aggregate at one link. Quantum, Lead and Police depend only on the
// class and on powers of two, so most joins leave them as they are.
type Stage struct {
	// A packet's band is its key, less the start of the aggregate's busy period, plus
	// Lead, in units of Quantum.
	Quantum, Lead time.Duration
	// Police lets all of the arriving stream through.
	Police Bucket
	// Sent limits the aggregate as it leaves the link. It does not depend on the hop's
	// Fixed or Jitter.
	Sent Bucket
	// Onward is the aggregate as it reaches the next node.
	Onward Stream

	hop      Hop
	in       Stream
	linkRate Rate
	// late is the most by which a transmission ends after the packet's key.
	late time.Duration
	// wire is the most by which it ends after the lag is stamped.
	wire time.Duration
}

// Serve works out what a class from [Link.Reserve] does with a stream. The error is
// a [*Refusal] if the stream does not fit. The proofs are in docs/bounds.md.
func (c AggregateClass) Serve(in Stream, hop Hop) (Stage, error) {
	switch {
	case c.link.Rate == 0 || c.Bucket.Rate <= c.Rate:
		return Stage{}, errors.New("the class is not one that Reserve returned")
	case in.Rate < 0 || in.Burst < 0 || min(in.Early, in.Late, hop.Fixed, hop.Jitter) < 0 || max(hop.Fixed, hop.Jitter) > MaxDuration:
		return Stage{}, errors.New("a value of the stream or the hop is out of range")
	case in.Rate > c.Rate:
		return Stage{}, &Refusal{Cause: RateExceeded, Rate: in.Rate, Reservable: c.Rate}
	case in.Early > stampEarliest && !hop.ByArrival:
		return Stage{}, noBound("a burst could run %v ahead of its clock, and a stamp holds no more than %v", in.Early, stampEarliest)
	case in.Burst > MaxSize/4 || c.MaxPacket > MaxSize/4 || max(in.Early, in.Late, c.Latency) > MaxDuration:
		return Stage{}, noBound("the aggregate's burst or delay is too large to bound")
	}
	s := Stage{
		Police: Bucket{c.Rate + c.Rate/64, powerOfTwo(in.Burst + c.MaxPacket)},
		hop:    hop, in: in, linkRate: c.link.Rate,
		wire: sendTime(c.link.Blocking, c.link.Rate),
	}
	s.late = c.Latency + sendTime(c.MaxPacket, c.link.Rate)
	early := time.Duration(0)
	if hop.ByArrival {
		// Keys that only rise are in order whatever the quantum.
		s.Quantum = minQuantum
		s.late += sendTime(in.Burst, c.Bucket.Rate)
	} else {
		work := nanobits(s.Police.Burst).plus(widen(c.Bucket.Rate).times(int64(c.Latency)))
		busy := timeFor(work, c.Bucket.Rate-c.Rate)
		if busy > MaxDuration {
			return Stage{}, noBound("the aggregate could stay busy for more than %v", MaxDuration)
		}
		early, s.Lead = in.Early, powerOfTwo(in.Late)
		s.Quantum = max(minQuantum, powerOfTwo((s.Lead+busy+powerOfTwo(early))/aggregateBands+1))
		s.late += in.Late + s.Quantum
	}
	s.Sent = Bucket{in.Rate, in.Burst + sentIn(in.Rate, c.Latency+s.wire)}
	s.Onward = Stream{in.Rate, s.Sent.Burst + sentIn(in.Rate, hop.Jitter), early + stampError(early, s.late), s.late + hop.Jitter}
	if hop.ByArrival {
		// Keys of arrival times obey the leaky bucket, not the clocks.
		s.Onward.Late += sendTime(in.Burst, max(in.Rate, 1))
	}
	return s, nil
}

// powerOfTwo rounds up, and leaves zero alone.
func powerOfTwo[T ~int64](n T) T {
	if n <= 0 {
		return 0
	}
	return 1 << bits.Len64(uint64(n-1))
}
