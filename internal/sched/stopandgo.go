package sched

// newStopAndGo returns the scheduler of Golestani, "A Stop-and-Go Queueing Framework for
// Congestion Management". What arrives in one frame may leave from the start of the next,
// in the order of arrival. Frames count from time 0.
func newStopAndGo(link Link) Scheduler { return &stopAndGo{link: link} }

type stopAndGo struct {
	link    Link
	waiting fifo
}

func (s *stopAndGo) Enqueue(now Time, p *Packet) {
	p.key = s.link.Timebase.nextMultiple(now, s.link.Rotation)
	s.waiting.push(p)
}

func (s *stopAndGo) Dequeue(now Time) (*Packet, Time) {
	if p := s.waiting.head; p != nil && now.Before(p.key) {
		return nil, p.key
	}
	return s.waiting.pop(), Never
}
