package sched

import "time"

// NewRPQPlus returns the scheduler of section 5.2 of Wrege, "Multimedia Networks
// with Deterministic Quality-of-Service Guarantees".
//
// Its 2P rotating queues put a new packet ahead of those that rotation has brought
// to the same priority. That is the order of [NewRPQ] with ties going to the
// smaller class: the fixed key (e+p, p).
func NewRPQPlus(link Link, rotation time.Duration) Scheduler {
	return &sorted{flows: link.Flows, key: func(now Time, flow *Flow) Time {
		class := flow.Class(rotation)
		return Time{link.Timebase.interval(now, rotation) + class, uint64(class)}
	}}
}
