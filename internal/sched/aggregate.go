package sched

// Aggregate is the queue that a bundle of flows shares at one link, as in Sun and
// Shin, "Coordinated Aggregate Scheduling for Improving End-to-End Delay
// Performance". It belongs to the one scheduler whose flows name it.
type Aggregate struct {
	// Rate is what the link guarantees to the bundle.
	Rate Rate
	// Burst is the depth of its bucket under [NewReservedRate].
	Burst Size
	// Coordinated orders packets by their virtual arrival, which is CAS. Without it
	// they are ordered by their real arrival, which is FIFO aggregation. Under both, a
	// packet of a flow that joins here goes by that flow's guaranteed rate clock.
	Coordinated bool
	MultiQueue  MultiQueue

	queue multiQueue
	clock rateClock
	// tagged says that a rate-based scheduler holds the aggregate's next packet.
	tagged bool
	// depth is the time that Burst takes at Rate.
	depth Time
}

// openAggregates prepares the aggregates of a link's flows, and returns each once.
func openAggregates(link Link) []*Aggregate {
	var aggregates []*Aggregate
	seen := map[*Aggregate]bool{nil: true}
	for _, flow := range link.Flows {
		if a := flow.Aggregate; !seen[a] {
			seen[a] = true
			a.queue = multiQueue{MultiQueue: a.MultiQueue, delta: link.Timebase.Time(a.MultiQueue.Delta)}
			a.clock = rateClock{pace: link.Timebase.Pace(a.Rate)}
			a.depth, a.tagged = a.clock.pace.Of(a.Burst), false
			aggregates = append(aggregates, a)
		}
	}
	return aggregates
}

func (a *Aggregate) enqueue(now Time, p *Packet, flow *Flow, clock *rateClock) {
	switch {
	case flow.Joins:
		p.key = clock.advance(now, p.Size)
	case a.Coordinated:
		p.key = now.Sub(p.Lag) // equation 8
	default:
		p.key = now
	}
	p.arrival = now
	a.queue.push(p)
}

// Usage says how many queues the aggregate has needed.
func (a *Aggregate) Usage() QueueUsage { return a.queue.usage }
