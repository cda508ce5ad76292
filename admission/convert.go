package admission

import "time"

// These conversions round up, and stop just past the largest valid value.

func nanobits(size Size) wide { return widen(size).times(nanobitsPerByte) }

func bytesOf(work wide) Size { return Size(work.divideUp(nanobitsPerByte).atMost(int64(MaxSize) + 1)) }

func sentIn(rate Rate, d time.Duration) Size { return bytesOf(widen(rate).times(int64(d))) }

func timeFor(work wide, rate Rate) time.Duration {
	return time.Duration(work.divideUp(int64(rate)).atMost(tooLong))
}

func sendTime(size Size, rate Rate) time.Duration { return timeFor(nanobits(size), rate) }
