package sched

// newWSDPRR returns weighted switch deficit priority round robin, from section III of
// Prakash and Selvan, "Delay Specific Investigations on QoS Scheduling Schemes for
// Real-Time Traffic in Packet Switched Networks". It is WSDRR with each round in the order
// of the delay hints. A flow that wakes up joins the round under way, and can spend that
// round's quantum whenever it has a packet.
func newWSDPRR(link Link) Scheduler {
	return &wsdprr{rounds: rounds{sessions: newSessions[turn](link), overdrafts: true}, round: 1}
}

type wsdprr struct {
	rounds
	round uint64
	// present has the sessions that may yet send in this round, and spent the others.
	present, spent Heap[*session[turn]]
	joins          uint64
}

func (w *wsdprr) Enqueue(now Time, p *Packet) {
	s, _ := w.add(now, p)
	if s.state.listed {
		return
	}
	if s.state.round != w.round {
		s.state.lapse()
	}
	w.join(&w.present, s)
}

func (w *wsdprr) Dequeue(Time) (*Packet, Time) {
	for fruitless := false; ; fruitless = true {
		if p := w.serveRound(); p != nil {
			return p, Never
		}
		if w.round++; w.spent.First() == nil {
			return nil, Never
		}
		if fruitless {
			w.skip(w.spent.values)
		}
		w.present, w.spent = w.spent, w.present
	}
}

func (w *wsdprr) serveRound() *Packet {
	for w.present.First() != nil {
		s := w.present.First().Value
		if s.state.round != w.round {
			s.state.round = w.round
			w.grant(s)
		}
		if p := w.send(s); p != nil {
			return p
		}
		w.present.Pop()
		if s.state.listed = false; s.head != nil {
			w.join(&w.spent, s)
		}
	}
	return nil
}

func (w *wsdprr) join(heap *Heap[*session[turn]], s *session[turn]) {
	w.joins++
	heap.Push(s.flow.urgency(), w.joins, s)
	s.state.listed = true
}
