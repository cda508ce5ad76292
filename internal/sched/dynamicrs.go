package sched

// newDynamicRS returns the dynamic regulation and scheduling of Iatrou and Stavrakakis, "A
// Dynamic Regulation and Scheduling Scheme for Real-Time Traffic Management", equations 1
// and 2. A packet also passes its regulator once the FIFO has been given enough, from the
// flow's last packet on, to fill the flow's period. In slots that is the paper's "more than
// T − 2 others". Waiting longer would only put more between the two.
func newDynamicRS(link Link) Scheduler {
	r := newRegulated(link)
	r.feedback = &feedback{}
	return r
}

// feedback is what the FIFO tells the regulators.
type feedback struct {
	// work is how long all that has passed takes to send, and turns counts those packets.
	work  Time
	turns uint64
	// filled has sessions by the work at which their periods are full.
	filled Heap[*session[regulator]]
}

// hasten notes a packet that has passed, and brings forward the sessions whose periods it fills.
func (r *regulated) hasten(s *session[regulator], at, period, transmission Time) {
	f := r.feedback
	f.turns++
	s.state.soonest, s.state.turn = at.Add(transmission), f.turns
	f.filled.Push(f.work.Add(period), f.turns, s)
	f.work = f.work.Add(transmission)
	for next := f.filled.First(); next != nil && !f.work.Before(next.Key); next = f.filled.First() {
		turn, other := next.Rank, next.Value
		f.filled.Pop()
		if due := Later(at, other.state.soonest); other.state.turn == turn && due.Before(other.state.due) {
			if other.state.due = due; other.head != nil {
				r.arm(other)
			}
		}
	}
}
