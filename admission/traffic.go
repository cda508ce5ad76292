package admission

import (
	"errors"
	"fmt"
	"time"
)

// Traffic is a contract in any of the models of Wrege's section 3.1. All the limits
// that are not zero apply together. The tests take the buckets of its [Traffic.Cover].
type Traffic struct {
	Buckets []Bucket
	// PeakRate keeps packets as far apart as MaxPacket takes at that rate.
	PeakRate Rate
	// Frame is (r, T). It limits each of the intervals that follow one another from
	// some start.
	Frame Window
	// Spacing is (Xmin, Xave, I), with MaxPacket for smax.
	Spacing Spacing
	// DBIND limits every interval of each length.
	DBIND []Window
	// PacketRate limits bytes too if there is a MaxPacket.
	PacketRate PacketRate
	// MaxPacket is required by PeakRate and Spacing.
	MaxPacket Size
}

// Window allows Rate×Interval in an interval that includes its start but not its end.
type Window struct {
	Rate     Rate
	Interval time.Duration
}

// Size is what the window allows, rounded down, or more than MaxSize.
func (w Window) Size() Size {
	bytes, _ := widen(w.Rate).times(int64(w.Interval)).divide(nanobitsPerByte)
	return Size(bytes.atMost(int64(MaxSize) + 1))
}

// Spacing keeps packets Min apart, and allows one of the largest size for each
// Average of any Interval.
type Spacing struct{ Min, Average, Interval time.Duration }

// Size is what an Interval allows, rounded down, or more than MaxSize.
func (s Spacing) Size(maxPacket Size) Size {
	bytes, _ := widen(maxPacket).times(int64(s.Interval)).divide(int64(s.Average))
	return Size(bytes.atMost(int64(MaxSize) + 1))
}

// PacketRate is a leaky bucket that counts packets.
type PacketRate struct{ PerSecond, Burst int64 }

// Most is the constraint function A*: the most that can be sent in a closed interval
// of length t, up to MaxSize. It is the least of the limits' own functions. That of
// Spacing is equation 3.5 with the packet that can come at t = 0. That of DBIND is
// for the moving windows that police it, which let through more than equation 3.6.
func (tr Traffic) Most(t time.Duration) (Size, error) {
	if err := tr.validate(); err != nil {
		return 0, err
	}
	if t < 0 || t > MaxDuration {
		return 0, fmt.Errorf("the interval %v is not between 0 and %v", t, MaxDuration)
	}
	most := widen(MaxSize)
	limit := func(bytes wide) {
		if bytes.compare(most) < 0 {
			most = bytes
		}
	}
	within := func(perSecond, unit int64) int64 {
		n, _ := widen(perSecond).times(int64(t)).divide(unit)
		return n.atMost(int64(MaxSize))
	}
	for _, b := range tr.Buckets {
		limit(widen(int64(b.Burst) + within(int64(b.Rate), nanobitsPerByte))) // equation 3.4
	}
	if tr.PeakRate > 0 {
		limit(widen(tr.MaxPacket).times(within(int64(tr.PeakRate), nanobitsPerByte)/int64(tr.MaxPacket) + 1)) // equation 3.1
	}
	if f := tr.Frame; f.Rate > 0 {
		limit(widen(f.Size()).times(int64((t+f.Interval-1)/f.Interval + 1))) // equation 3.2
	}
	if s := tr.Spacing; s.Interval > 0 {
		size := s.Size(tr.MaxPacket)
		last := widen(tr.MaxPacket).times(int64(t%s.Interval/s.Min + 1)).atMost(int64(size))
		limit(widen(size).times(int64(t / s.Interval)).plus(widen(last)))
		limit(widen(tr.MaxPacket).times(int64(t/s.Min + 1)))
	}
	for _, w := range tr.DBIND {
		limit(widen(w.Size()).times(int64(t/w.Interval + 1)))
	}
	if p := tr.PacketRate; p.PerSecond > 0 && tr.MaxPacket > 0 {
		limit(widen(tr.MaxPacket).times(p.Burst + within(p.PerSecond, int64(time.Second))))
	}
	return Size(most.atMost(int64(MaxSize))), nil
}

// validate words its errors for the user, with the names of the fields.
func (tr Traffic) validate() error {
	spaced := tr.Spacing != Spacing{}
	switch p := tr.PacketRate; {
	case len(tr.Buckets)+len(tr.DBIND) == 0 && tr.PeakRate == 0 && tr.Frame == Window{} && !spaced:
		return errors.New("needs at least one of buckets, peakRate, frame, spacing and dbind")
	case tr.MaxPacket < 0 || tr.MaxPacket > MaxSize:
		return fmt.Errorf("maxPacketSize is not between 0 and %d bytes", MaxSize)
	case tr.MaxPacket == 0 && (tr.PeakRate != 0 || spaced):
		return errors.New("peakRate and spacing need a maxPacketSize")
	case tr.PeakRate < 0 || tr.PeakRate > MaxRate:
		return fmt.Errorf("peakRate is not between 1 and %d bit/s", MaxRate)
	case p != PacketRate{} && (min(p.PerSecond, p.Burst) < 1 || max(p.PerSecond, p.Burst) > MaxCount):
		return fmt.Errorf("packetRate needs a perSecond and a burst from 1 to %d", MaxCount)
	}
	for _, b := range tr.Buckets {
		if err := b.validate(); err != nil {
			return err
		}
	}
	if s := tr.Spacing; spaced {
		if s.Min <= 0 || s.Min > s.Average || s.Average > s.Interval || s.Interval > MaxDuration {
			return fmt.Errorf("spacing needs 0 < min <= average <= interval <= %v", MaxDuration)
		}
		if s.Size(tr.MaxPacket) > MaxSize || perInterval(tr.MaxPacket, s.Average) > MaxRate {
			return fmt.Errorf("spacing allows more than %d bytes an interval, or %d bit/s", MaxSize, MaxRate)
		}
	}
	if tr.Frame != (Window{}) {
		if err := tr.Frame.validate(tr.MaxPacket); err != nil {
			return fmt.Errorf("frame %w", err)
		}
	}
	for i, w := range tr.DBIND {
		if err := w.validate(tr.MaxPacket); err != nil {
			return fmt.Errorf("dbind[%d] %w", i, err)
		}
	}
	return nil
}

func (w Window) validate(maxPacket Size) error {
	switch {
	case w.Rate <= 0 || w.Rate > MaxRate || w.Interval <= 0 || w.Interval > MaxDuration:
		return fmt.Errorf("needs a rate from 1 to %d bit/s and an interval from 1ns to %v", MaxRate, MaxDuration)
	case w.Size() > MaxSize/2:
		return fmt.Errorf("allows more than %d bytes an interval", MaxSize/2)
	case w.Size() < max(maxPacket, 1):
		return fmt.Errorf("allows %d bytes an interval, so a packet of %d could never conform", w.Size(), max(maxPacket, 1))
	}
	return nil
}
