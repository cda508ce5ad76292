package sched

// NewReservedRate returns a scheduler that serves aggregates as the kernel's HTB
// classes do, around the scheduler of the link's other flows. In order:
//
//  1. the aggregates whose tokens are not negative, in turn;
//  2. the other flows;
//  3. the rest of the aggregates, in turn, at no cost in tokens.
//
// Tokens start at the aggregate's Burst, grow at its Rate up to that, and are taken
// when a transmission starts.
func NewReservedRate(link Link, others Scheduler) Scheduler {
	return &reservedRate{flows: link.Flows, clocks: flowClocks(link), aggregates: openAggregates(link), others: others}
}

type reservedRate struct {
	flows      []Flow
	clocks     []rateClock
	aggregates []*Aggregate
	others     Scheduler
	// waiting counts the aggregates' packets.
	waiting int
	// within and beyond are the aggregates that steps 1 and 3 last served.
	within, beyond int
}

func (r *reservedRate) Enqueue(now Time, p *Packet) {
	flow := &r.flows[p.Flow]
	if flow.Aggregate == nil {
		r.others.Enqueue(now, p)
		return
	}
	r.waiting++
	flow.Aggregate.enqueue(now, p, flow, &r.clocks[p.Flow])
}

func (r *reservedRate) Dequeue(now Time) (*Packet, Time) {
	if p := r.take(&r.within, func(a *Aggregate) bool { return !a.depth.Before(a.clock.backlog(now)) }); p != nil {
		r.aggregates[r.within].clock.advance(now, p.Size)
		return p, Never
	}
	p, retry := r.others.Dequeue(now)
	if p == nil {
		p = r.take(&r.beyond, func(*Aggregate) bool { return true })
	}
	return p, retry
}

// take moves last on to the next eligible aggregate that has a packet.
func (r *reservedRate) take(last *int, eligible func(*Aggregate) bool) *Packet {
	if r.waiting == 0 {
		return nil
	}
	for step := range r.aggregates {
		i := (*last + 1 + step) % len(r.aggregates)
		if a := r.aggregates[i]; len(a.queue.runs) > 0 && eligible(a) {
			*last = i
			r.waiting--
			return a.queue.pop()
		}
	}
	return nil
}
