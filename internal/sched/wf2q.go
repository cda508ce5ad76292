package sched

// newWF2Q returns the scheduler of Bennett and Zhang, "WF²Q: Worst-case Fair Weighted
// Fair Queueing": WFQ among the packets that the fluid system has begun to send. On a
// link of the fluid system's rate there always is one. On a faster link the packet that
// it would begin next goes, so the link never idles.
func newWF2Q(link Link) Scheduler { return &wf2q{fair: newFair(link)} }

// virtualRounding covers what the divisions of virtual time lose. It is under 1e-13 s.
var virtualRounding = Time{lo: 1 << 32}

type wf2q struct {
	fair
	// early has the other sessions, by the start of their heads.
	early Heap[*session[fluid]]
}

func (w *wf2q) Enqueue(now Time, p *Packet) {
	if s := w.arrive(now, p); s != nil {
		w.offer(s)
	}
}

func (w *wf2q) Dequeue(now Time) (*Packet, Time) {
	w.gps.advance(now)
	begun := w.gps.virtual.Add(virtualRounding)
	for next := w.early.First(); next != nil && (!begun.Before(next.Key) || w.ready.First() == nil); next = w.early.First() {
		s := w.early.Pop()
		w.file(&w.ready, s.state.finish, s)
	}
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

func (w *wf2q) offer(s *session[fluid]) {
	if w.gps.tag(s); w.gps.virtual.Before(s.state.start) {
		w.file(&w.early, s.state.start, s)
	} else {
		w.file(&w.ready, s.state.finish, s)
	}
}
