package sched

// NewStaticPriority returns a scheduler that serves the flows with the shortest
// bound first.
func NewStaticPriority(link Link) Scheduler {
	return &sorted{flows: link.Flows, key: func(_ Time, flow *Flow) Time {
		return link.Timebase.Time(flow.Bound)
	}}
}
