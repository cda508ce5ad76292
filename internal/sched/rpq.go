package sched

import "time"

// NewRPQ returns the rotating priority queues of section 5.1.3 of Wrege,
// "Multimedia Networks with Deterministic Quality-of-Service Guarantees".
//
// A packet of class p that arrives in rotation interval e joins the queue that
// comes to the front in interval e+p, so serving by e+p needs no rotation.
// Intervals count from time 0, and an arrival at a multiple of Δ opens the next.
func NewRPQ(link Link, rotation time.Duration) Scheduler {
	return &sorted{flows: link.Flows, key: func(now Time, flow *Flow) Time {
		return Time{hi: link.Timebase.interval(now, rotation) + flow.Class(rotation)}
	}}
}

// Class is the flow's class p under RPQ and RPQ+.
func (f *Flow) Class(rotation time.Duration) int64 { return int64(max(f.Bound/rotation, 1)) }

// nextMultiple returns the first multiple of a length that is after now.
func (b Timebase) nextMultiple(now Time, length time.Duration) Time {
	return b.Time(length).times(uint64(b.interval(now, length)) + 1)
}

func (b Timebase) interval(now Time, rotation time.Duration) int64 {
	elapsed, _ := b.split(now)
	return int64(elapsed / rotation)
}
