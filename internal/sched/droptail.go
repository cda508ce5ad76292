package sched

// limit gives a scheduler the link's finite queue. An arrival that does not fit is
// dropped, which makes a FIFO drop-tail. An empty queue takes a packet of any size.
func limit(link Link, build func(Link) Scheduler) Scheduler {
	if link.Limit == 0 {
		return build(link)
	}
	q := &finite{limit: link.Limit}
	drop := link.Drop
	q.drop = func(p *Packet) {
		q.waiting -= p.Size
		drop(p)
	}
	link.Drop = q.drop
	q.queue = build(link)
	q.sharing, _ = q.queue.(sharing)
	return q
}

// sharing is a scheduler with a queue for each flow, which makes room for an arrival
// at the cost of the longest.
type sharing interface{ pushOut() *Packet }

type finite struct {
	queue          Scheduler
	sharing        sharing
	limit, waiting Size
	drop           func(*Packet)
}

func (q *finite) Enqueue(now Time, p *Packet) {
	room := max(q.limit, p.Size)
	if q.waiting += p.Size; q.waiting > room && q.sharing == nil {
		q.drop(p)
		return
	}
	q.queue.Enqueue(now, p)
	for q.waiting > room {
		q.drop(q.sharing.pushOut())
	}
}

func (q *finite) Dequeue(now Time) (*Packet, Time) {
	p, retry := q.queue.Dequeue(now)
	if p != nil {
		q.waiting -= p.Size
	}
	return p, retry
}
