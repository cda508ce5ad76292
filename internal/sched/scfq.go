package sched

// newSCFQ returns the scheduler of Golestani, "A Self-Clocked Fair Queueing Scheme for
// Broadband Applications": WFQ with the tag of the packet last sent for a virtual time.
func newSCFQ(link Link) Scheduler { return &scfq{sessions: newSessions[struct{}](link)} }

type scfq struct {
	sessions[struct{}]
	virtual Time
	ready   Heap[*session[struct{}]]
	tags    uint64
}

func (q *scfq) Enqueue(now Time, p *Packet) {
	if s, first := q.add(now, p); first {
		q.offer(s)
	}
}

func (q *scfq) Dequeue(Time) (*Packet, Time) {
	if q.ready.First() == nil {
		return nil, Never
	}
	q.virtual = q.ready.First().Key
	s := q.ready.Pop()
	p := s.take()
	if s.head != nil {
		q.offer(s)
	}
	return p, Never
}

// offer tags a new head. The session's last tag is never past the virtual time.
func (q *scfq) offer(s *session[struct{}]) {
	q.tags++
	q.ready.Push(q.virtual.Add(s.cost()), q.tags, s)
}
