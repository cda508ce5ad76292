package admission

import (
	"cmp"
	"errors"
	"slices"
	"time"
)

// Cover returns at most limit buckets, fastest first, that pass all that the contract
// does. Their long-run rate is the contract's, rounded up to a bit a second.
func (tr Traffic) Cover(limit int) ([]Bucket, error) {
	if err := tr.validate(); err != nil {
		return nil, err
	}
	if limit < 1 {
		return nil, errors.New("a cover needs a bucket")
	}
	buckets := slices.Clone(tr.Buckets)
	// A limit that is out of range can be left out: validate has seen to another.
	add := func(rate Rate, burst Size) {
		if b := (Bucket{rate, burst}); b.validate() == nil {
			buckets = append(buckets, b)
		}
	}
	add(tr.PeakRate, tr.MaxPacket)
	add(Rate(widen(tr.MaxPacket).times(8*tr.PacketRate.PerSecond).atMost(int64(MaxRate)+1)),
		Size(widen(tr.MaxPacket).times(tr.PacketRate.Burst).atMost(int64(MaxSize)+1)))
	if f := tr.Frame; f.Rate > 0 {
		add(perInterval(f.Size(), f.Interval), 2*f.Size())
	}

	var windows []allowance
	if s := tr.Spacing; s.Interval > 0 {
		add(perInterval(tr.MaxPacket, s.Min), tr.MaxPacket)
		windows = append(windows, allowance{s.Size(tr.MaxPacket), s.Interval})
	}
	for _, w := range tr.DBIND {
		windows = append(windows, allowance{w.Size(), w.Interval})
	}
	slices.SortFunc(windows, func(a, b allowance) int { return cmp.Compare(b.rate(), a.rate()) })
	for _, w := range windows {
		add(w.rate(), w.burst(buckets))
	}
	return thin(envelope(buckets), limit), nil
}

// perInterval is the rate of size in each interval, rounded up, or more than MaxRate.
func perInterval(size Size, interval time.Duration) Rate {
	return Rate(widen(size).times(nanobitsPerByte).divideUp(int64(interval)).atMost(int64(MaxRate) + 1))
}

// allowance is a moving window.
type allowance struct {
	size     Size
	interval time.Duration
}

func (a allowance) rate() Rate { return perInterval(a.size, a.interval) }

// burst returns the depth of a bucket of the window's rate ρ that passes all that
// the window and the other buckets do together.
//
// A closed interval of length kI + τ holds k whole windows, and then at most
// min(size, σ' + ρ'τ). If ρ' ≥ ρ, that is furthest above ρτ at the τ where its two
// terms meet.
func (a allowance) burst(others []Bucket) Size {
	burst, rate := a.size, a.rate()
	for _, b := range others {
		if b.Rate >= rate && b.Burst < a.size {
			refilled, _ := widen(a.size - b.Burst).times(int64(rate)).divide(int64(b.Rate))
			burst = min(burst, a.size-Size(refilled.atMost(int64(a.size))))
		}
	}
	return burst
}

// thin takes buckets out of a hull until limit are left, each time the one that
// lowers the curve by the smallest share. The slowest stays, and so does the fastest
// if there is room. Any choice is safe, so floats will do.
func thin(hull []Bucket, limit int) []Bucket {
	for len(hull) > limit {
		least, leastGain := 0, 0.0
		for i := 1; i+1 < len(hull); i++ {
			fast, slow := hull[i-1], hull[i+1]
			meet := float64(slow.Burst-fast.Burst) / float64(fast.Rate-slow.Rate)
			gain := (float64(fast.Burst) + float64(fast.Rate)*meet) / (float64(hull[i].Burst) + float64(hull[i].Rate)*meet)
			if least == 0 || gain < leastGain {
				least, leastGain = i, gain
			}
		}
		hull = slices.Delete(hull, least, least+1)
	}
	return hull
}
