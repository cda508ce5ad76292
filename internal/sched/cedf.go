package sched

import "math/rand/v2"

// newCEDF returns the coordinated EDF of Andrews and Zhang, "Minimizing End-to-End Delay
// in High-Speed Networks with a Simple Coordinated Schedule". A packet's first deadline is
// its arrival, plus a random part of its time at the flow's rate, plus the flow's bound or
// hint. Each later link adds its own to the deadline before, so a packet that was held up
// catches up.
func newCEDF(link Link) Scheduler {
	return &cedf{link: link, clocks: flowClocks(link), random: rand.New(rand.NewPCG(link.Seed, 0))}
}

type cedf struct {
	link Link
	// A clock's finish is the flow's last deadline, which keeps the flow in order.
	clocks    []rateClock
	random    *rand.Rand
	deadlines Heap[*Packet]
	arrivals  uint64
}

func (c *cedf) Enqueue(now Time, p *Packet) {
	const steps = 1 << 16
	flow, clock := &c.link.Flows[p.Flow], &c.clocks[p.Flow]
	from := now.Sub(p.Lag)
	if flow.Joins {
		from = now.Add(clock.pace.Of(p.Size).scale(c.random.Uint64N(steps), steps))
	}
	clock.finish = Later(clock.finish, from.Add(c.link.Timebase.Time(flow.hint())))
	p.key = clock.finish
	c.arrivals++
	c.deadlines.Push(p.key, c.arrivals, p)
}

func (c *cedf) Dequeue(Time) (*Packet, Time) {
	if c.deadlines.First() == nil {
		return nil, Never
	}
	return c.deadlines.Pop(), Never
}
