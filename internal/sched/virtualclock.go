package sched

// NewVirtualClock returns a scheduler that serves packets in the order of their
// guaranteed rate clocks.
//
// An aggregate is one flow to it, made of its packets in the order in which they
// are sent. So only its first packet has a tag, and that packet is never displaced:
// a tag that was spent on a larger packet would make other flows late.
//
// A marked packet keeps its place in its flow but does not advance the clock,
// which would make the conforming packets after it late.
func NewVirtualClock(link Link) Scheduler {
	openAggregates(link)
	return &virtualClock{flows: link.Flows, clocks: flowClocks(link)}
}

type virtualClock struct {
	flows  []Flow
	clocks []rateClock
	tagged Heap[*Packet]
	tags   uint64
}

func (v *virtualClock) Enqueue(now Time, p *Packet) {
	flow, clock := &v.flows[p.Flow], &v.clocks[p.Flow]
	if a := flow.Aggregate; a != nil {
		a.enqueue(now, p, flow, clock)
		if !a.tagged {
			a.clock.finish = Later(a.clock.finish, now)
			v.tagNext(a)
		}
		return
	}
	if p.Level == 0 {
		clock.advance(now, p.Size)
	}
	p.key = Later(clock.finish, now)
	v.tag(p.key, p)
}

func (v *virtualClock) Dequeue(Time) (*Packet, Time) {
	if v.tagged.First() == nil {
		return nil, Never
	}
	p := v.tagged.Pop()
	if a := v.flows[p.Flow].Aggregate; a != nil {
		v.tagNext(a)
	}
	return p, Never
}

func (v *virtualClock) tagNext(a *Aggregate) {
	p := a.queue.pop()
	if a.tagged = p != nil; !a.tagged {
		return
	}
	start := p.arrival
	if a.Coordinated {
		// Starting from a newcomer's arrival would cost the packets that it passes a turn.
		start = a.clock.finish
	}
	v.tag(a.clock.advance(start, p.Size), p)
}

func (v *virtualClock) tag(tag Time, p *Packet) {
	v.tags++
	v.tagged.Push(tag, v.tags, p)
}
