package sched

// newWFQ returns weighted fair queueing: of the packets that wait, the one that the
// fluid system would finish first. Equation 3.8 of Wrege, "Multimedia Networks with
// Deterministic Quality-of-Service Guarantees", only approximates that.
func newWFQ(link Link) Scheduler { return &wfq{fair: newFair(link)} }

// fair is what WFQ and WF²Q share.
type fair struct {
	sessions[fluid]
	gps gps
	// ready has sessions by the finish of their heads.
	ready Heap[*session[fluid]]
	tags  uint64
}

func newFair(link Link) fair {
	return fair{sessions: newSessions[fluid](link), gps: gps{rate: link.Rate}}
}

// arrive returns the packet's session if it has a new head.
func (f *fair) arrive(now Time, p *Packet) *session[fluid] {
	f.gps.advance(now)
	s, first := f.add(now, p)
	if size := p.charged(); size > 0 {
		f.gps.pour(s, size)
	}
	if !first {
		return nil
	}
	return s
}

// file puts a session that has been tagged into a heap.
func (f *fair) file(heap *Heap[*session[fluid]], key Time, s *session[fluid]) {
	f.tags++
	heap.Push(key, f.tags, s)
}

type wfq struct{ fair }

func (w *wfq) Enqueue(now Time, p *Packet) {
	if s := w.arrive(now, p); s != nil {
		w.offer(s)
	}
}

func (w *wfq) Dequeue(Time) (*Packet, Time) {
	if w.ready.First() == nil {
		return nil, Never
	}
	s := w.ready.Pop()
	p := s.take()
	if s.head != nil {
		w.offer(s)
	}
	return p, Never
}

func (w *wfq) offer(s *session[fluid]) {
	w.gps.tag(s)
	w.file(&w.ready, s.state.finish, s)
}
