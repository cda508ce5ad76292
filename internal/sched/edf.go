package sched

// NewEDF returns a scheduler that serves the packet with the earliest deadline,
// which is its arrival plus its flow's bound.
func NewEDF(link Link) Scheduler {
	return &sorted{flows: link.Flows, key: func(now Time, flow *Flow) Time {
		return now.Add(link.Timebase.Time(flow.Bound))
	}}
}
