package sched

// newStaticRS returns the static regulation and scheduling of Iatrou and Stavrakakis, "A
// Dynamic Regulation and Scheduling Scheme for Real-Time Traffic Management", equation 3.
// Each flow's regulator lets a packet into one FIFO when the packet before has had its time
// at the flow's rate.
func newStaticRS(link Link) Scheduler { return newRegulated(link) }

func newRegulated(link Link) *regulated {
	return &regulated{sessions: newSessions[regulator](link), wire: link.Timebase.Pace(link.Rate)}
}

type regulator struct {
	// due is when the next packet may pass.
	due Time
	// timer names the entry in timers that counts, since one can be brought forward.
	timer uint64
	// soonest and turn are for dynamic regulation: when the last packet would have left an
	// idle link, and its number among all that have passed.
	soonest Time
	turn    uint64
}

type regulated struct {
	sessions[regulator]
	wire   Pace
	passed fifo
	// timers has the sessions that hold a packet, by when it is due.
	timers Heap[*session[regulator]]
	armed  uint64
	// feedback is nil for static regulation.
	feedback *feedback
}

func (r *regulated) Enqueue(now Time, p *Packet) {
	// What falls due at this very instant goes behind its arrivals, as in the paper's Fig. 4.
	r.expire(now.Sub(tick))
	switch s, first := r.add(now, p); {
	case !first:
	case now.Before(s.state.due):
		r.arm(s)
	default:
		r.pass(s, now)
	}
}

func (r *regulated) Dequeue(now Time) (*Packet, Time) {
	if r.expire(now); r.passed.head != nil || r.timers.First() == nil {
		return r.passed.pop(), Never
	}
	return nil, r.timers.First().Key
}

func (r *regulated) arm(s *session[regulator]) {
	r.armed++
	s.state.timer = r.armed
	r.timers.Push(s.state.due, r.armed, s)
}

// expire passes the packets that are due by a time.
func (r *regulated) expire(by Time) {
	for next := r.timers.First(); next != nil && !by.Before(next.Key); next = r.timers.First() {
		at, timer := next.Key, next.Rank
		if s := r.timers.Pop(); s.state.timer == timer {
			r.pass(s, at)
		}
	}
}

func (r *regulated) pass(s *session[regulator], at Time) {
	period := s.cost()
	p := s.take()
	r.passed.push(p)
	if s.state.due = at.Add(period); s.head != nil {
		r.arm(s)
	}
	if r.feedback != nil {
		r.hasten(s, at, period, r.wire.Of(p.Size))
	}
}
