package sched

// newGRCore returns the scheduler of Kaur and Vin, "Core-Stateless Guaranteed Rate
// Scheduling Algorithms". The first link is Virtual Clock. Each later one keeps no clock:
// a packet's tag is the latest that it could have arrived, by the tag that it carries,
// plus the time that its flow's largest packet takes at the flow's rate.
func newGRCore(link Link) Scheduler {
	slack := link.Timebase.Pace(link.Rate).Of(link.largest()).Add(link.Timebase.Time(link.ExcessDelay))
	return &grCore{flows: link.Flows, clocks: flowClocks(link), slack: slack}
}

type grCore struct {
	flows  []Flow
	clocks []rateClock
	// slack is β, the most by which a packet leaves after its tag.
	slack  Time
	tagged Heap[*Packet]
	tags   uint64
}

func (g *grCore) Enqueue(now Time, p *Packet) {
	flow, clock := &g.flows[p.Flow], &g.clocks[p.Flow]
	tag := now.Sub(p.Lag).Add(clock.pace.Of(flow.MaxPacket))
	if flow.Joins {
		tag = clock.advance(now, p.charged())
	}
	p.key = tag.Add(g.slack)
	g.tags++
	g.tagged.Push(tag, g.tags, p)
}

func (g *grCore) Dequeue(Time) (*Packet, Time) {
	if g.tagged.First() == nil {
		return nil, Never
	}
	return g.tagged.Pop(), Never
}
