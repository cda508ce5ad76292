package admission

import (
	"errors"
	"fmt"
	"time"
)

// Rate is a speed in bits a second.
type Rate int64

// Size is an amount of traffic in bytes on the wire.
type Size int64

// The largest inputs. Within them no calculation can overflow.
const (
	// MaxRate limits the rate of a link or a bucket: 100 Tbit/s.
	MaxRate Rate = 100e12
	// MaxSize limits a burst, a packet or a link's blocking: 16 TiB.
	MaxSize Size = 1 << 44
	// MaxDuration limits a bound, a rotation interval or a worst-case delay.
	MaxDuration = 24 * time.Hour
	// MaxCount limits the copies of all the flows on one link.
	MaxCount = 1_000_000_000
)

// Bucket is a leaky bucket: it lets through at most Burst + Rate×t in any
// interval of length t.
type Bucket struct {
	Rate  Rate
	Burst Size
}

// Flow is a traffic contract with the delay that its packets may suffer at one
// link.
type Flow struct {
	// Buckets all limit the traffic. There must be at least one.
	Buckets []Bucket
	// MaxPacket is the size of the largest packet. No packet larger than a burst
	// can conform, so zero, or anything larger, means the smallest burst.
	MaxPacket Size
	// MinPacket is the least that a packet takes from the buckets. Zero is always
	// safe.
	MinPacket Size
	// Bound is the longest that a packet may take from its arrival to the end of
	// its transmission.
	Bound time.Duration
	// Count is the number of identical, independent copies. Zero means one.
	Count int64
}

// SustainedRate is the long-run rate of one copy: that of its slowest bucket.
func (f Flow) SustainedRate() Rate {
	var rate Rate
	for i, b := range f.Buckets {
		if i == 0 || b.Rate < rate {
			rate = b.Rate
		}
	}
	return rate
}

func (f Flow) copies() int64 { return max(f.Count, 1) }

// packets gives the least and the most that one conforming packet can take.
func (f Flow) packets() (smallest, largest Size) {
	largest = f.MaxPacket
	for _, b := range f.Buckets {
		if largest == 0 || b.Burst < largest {
			largest = b.Burst
		}
	}
	return min(f.MinPacket, largest), largest
}

func (f Flow) validate() error {
	if f.Bound <= 0 || f.Bound > MaxDuration {
		return fmt.Errorf("the bound %v is not between 1ns and %v", f.Bound, MaxDuration)
	}
	return f.validateTraffic()
}

func (f Flow) validateTraffic() error {
	switch {
	case len(f.Buckets) == 0:
		return errors.New("a flow needs a bucket")
	case f.Count < 0 || f.Count > MaxCount:
		return fmt.Errorf("the count %d is not between 0 and %d", f.Count, MaxCount)
	case f.MinPacket < 0 || f.MaxPacket < 0:
		return errors.New("a packet size is negative")
	case f.MaxPacket > 0 && f.MinPacket > f.MaxPacket:
		return fmt.Errorf("the smallest packet, %d bytes, is larger than the largest, %d", f.MinPacket, f.MaxPacket)
	}
	for _, b := range f.Buckets {
		if err := b.validate(); err != nil {
			return err
		}
	}
	return nil
}

func (b Bucket) validate() error {
	if b.Rate <= 0 || b.Rate > MaxRate {
		return fmt.Errorf("the rate %d is not between 1 and %d bit/s", b.Rate, MaxRate)
	}
	if b.Burst <= 0 || b.Burst > MaxSize {
		return fmt.Errorf("the burst %d is not between 1 and %d bytes", b.Burst, MaxSize)
	}
	return nil
}
