package sched

import (
	"math"
	"math/bits"
	"time"
)

// Time is an instant or a length of time, as a signed 128-bit count of a
// [Timebase]'s ticks.
type Time struct {
	hi int64
	lo uint64
}

// Never is later than any other time.
var Never = Time{math.MaxInt64, math.MaxUint64}

var tick = Time{lo: 1}

// Add returns t + u.
func (t Time) Add(u Time) Time {
	lo, carry := bits.Add64(t.lo, u.lo, 0)
	return Time{t.hi + u.hi + int64(carry), lo}
}

// Sub returns t − u.
func (t Time) Sub(u Time) Time {
	lo, borrow := bits.Sub64(t.lo, u.lo, 0)
	return Time{t.hi - u.hi - int64(borrow), lo}
}

// Before reports whether t is less than u.
func (t Time) Before(u Time) bool { return t.hi < u.hi || t.hi == u.hi && t.lo < u.lo }

// Later returns the greater of two times.
func Later(t, u Time) Time {
	if t.Before(u) {
		return u
	}
	return t
}

// Earlier returns the lesser of two times.
func Earlier(t, u Time) Time {
	if t.Before(u) {
		return t
	}
	return u
}

func (t Time) times(n uint64) Time {
	hi, lo := bits.Mul64(t.lo, n)
	return Time{t.hi*int64(n) + int64(hi), lo}
}

// divide is for a time that is not negative.
func (t Time) divide(n uint64) (quotient Time, remainder uint64) {
	hi := uint64(t.hi)
	if hi >= n {
		quotient.hi, hi = int64(hi/n), hi%n
	}
	quotient.lo, remainder = bits.Div64(hi, t.lo, n)
	return quotient, remainder
}

// scale returns t×num/den, rounded down, for a time that is not negative.
func (t Time) scale(num, den uint64) Time {
	whole, rest := t.divide(den)
	part, _ := Time{lo: rest}.times(num).divide(den)
	return whole.times(num).Add(part)
}

// ages is longer than any run, and short enough to be a Duration.
const ages = 200 * 365 * 24 * time.Hour

const (
	// maxTicks in a nanosecond leaves room for 16 TiB at 1 bit/s.
	maxTicks = 1 << 48
	// byteNanoseconds is how long a byte takes at 1 bit/s.
	byteNanoseconds = 8e9
)

// Timebase divides the nanosecond into ticks.
type Timebase struct{ ticks uint64 }

// NewTimebase returns a timebase in which a byte takes a whole number of ticks at
// each of the rates, so that events that coincide on paper coincide here. If the
// rates have too little in common, the first ones win, and for the others a
// packet's time is short by less than a tick, which is under 1e-23 seconds.
func NewTimebase(rates ...Rate) Timebase {
	ticks := uint64(1)
	for _, rate := range rates {
		needed := uint64(rate) / gcd(uint64(rate), byteNanoseconds)
		if factor := needed / gcd(needed, ticks); factor <= maxTicks/ticks {
			ticks *= factor
		}
	}
	for ticks <= maxTicks/2 {
		ticks *= 2
	}
	return Timebase{ticks}
}

func gcd(a, b uint64) uint64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// Time converts a duration exactly.
func (b Timebase) Time(d time.Duration) Time {
	return Time{int64(d) >> 63, uint64(d)}.times(b.ticks)
}

// FromSeconds converts a number of seconds from zero to 292 years.
func (b Timebase) FromSeconds(seconds float64) Time {
	whole, fraction := math.Modf(seconds * 1e9)
	return b.Time(time.Duration(whole)).Add(Time{lo: uint64(fraction * float64(b.ticks))})
}

// split gives the whole nanoseconds of t, rounded down, and the ticks left over.
func (b Timebase) split(t Time) (time.Duration, uint64) {
	if t.hi >= 0 {
		whole, rest := t.divide(b.ticks)
		return time.Duration(whole.lo), rest
	}
	whole, rest := Time{}.Sub(t).Sub(tick).divide(b.ticks)
	return -time.Duration(whole.lo) - 1, b.ticks - 1 - rest
}

// Duration converts a time within 292 years of zero, rounding up.
func (b Timebase) Duration(t Time) time.Duration {
	d, rest := b.split(t)
	if rest > 0 {
		d++
	}
	return d
}

// Seconds converts a time within 292 years of zero. A time that is at most the
// duration d gives at most float64(d)/1e9.
func (b Timebase) Seconds(t Time) float64 {
	d, rest := b.split(t)
	return (float64(d) + float64(rest)/float64(b.ticks)) / 1e9
}

// Pace turns sizes into times at one rate.
type Pace struct {
	// A byte takes whole + rest/rate ticks.
	whole      Time
	rest, rate uint64
}

// Pace returns the pace of a positive rate.
func (b Timebase) Pace(rate Rate) Pace {
	whole, rest := b.Time(byteNanoseconds).divide(uint64(rate))
	return Pace{whole, rest, uint64(rate)}
}

// Of returns how long size takes, rounded down to a tick.
func (p Pace) Of(size Size) Time {
	t, _ := p.exactly(size)
	return t
}

// exactly returns how long size takes as t + rest/rate ticks.
func (p Pace) exactly(size Size) (t Time, rest uint64) {
	t = p.whole.times(uint64(size))
	if p.rest == 0 {
		return t, 0
	}
	more, rest := Time{lo: p.rest}.times(uint64(size)).divide(p.rate)
	return t.Add(more), rest
}
