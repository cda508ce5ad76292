package sched

// sorted serves packets in the order of a key that is fixed on arrival, and those
// with equal keys as they arrived.
type sorted struct {
	key      func(now Time, flow *Flow) Time
	flows    []Flow
	heap     Heap[*Packet]
	arrivals uint64
}

func (s *sorted) Enqueue(now Time, p *Packet) {
	s.arrivals++
	s.heap.Push(s.key(now, &s.flows[p.Flow]), s.arrivals, p)
}

func (s *sorted) Dequeue(Time) (*Packet, Time) {
	if s.heap.First() == nil {
		return nil, Never
	}
	return s.heap.Pop(), Never
}
