package sched

import (
	"iter"
	"time"
)

// newDRR returns the scheduler of Shreedhar and Varghese, "Efficient Fair Queuing Using
// Deficit Round Robin". A session's quantum is what its rate sends in the link's rotation.
func newDRR(link Link) Scheduler { return &drr{rounds: rounds{sessions: newSessions[turn](link)}} }

// turn is a session in a round robin. Its amounts are times at the session's own rate,
// so that quanta are exactly in proportion.
type turn struct {
	deficit Time
	// listed says that the scheduler will come to the session.
	listed bool
	// granted says that it has had the quantum of its present turn.
	granted bool
	// round is the last in which it had one, where turns can be interrupted.
	round uint64
	next  *session[turn]
}

// rounds is what the deficit round robins share.
type rounds struct {
	sessions[turn]
	overdrafts bool
}

func (r *rounds) grant(s *session[turn]) {
	s.state.deficit = s.state.deficit.Add(r.link.Timebase.Time(r.link.Rotation))
}

// shortfall is what a session lacks to send its head.
func (r *rounds) shortfall(s *session[turn]) Time {
	lacks := s.cost().Sub(s.state.deficit)
	if r.overdrafts {
		lacks = lacks.Sub(overdraft(s))
	}
	return Later(lacks, Time{})
}

// send returns the head if the session can pay for it.
func (r *rounds) send(s *session[turn]) *Packet {
	if s.head == nil || r.shortfall(s) != (Time{}) {
		return nil
	}
	s.state.deficit = s.state.deficit.Sub(s.cost())
	return s.take()
}

// lapse ends the credit of a session that had nothing to send, but not its debt.
func (t *turn) lapse() { t.deficit = Earlier(t.deficit, Time{}) }

// skip grants at once the rounds in which none of the waiting sessions could send.
func (r *rounds) skip(waiting iter.Seq[*session[turn]]) {
	base := r.link.Timebase
	least := base.Time(ages)
	for s := range waiting {
		if s.head != nil {
			least = Earlier(least, r.shortfall(s))
		}
	}
	skipped := base.Time(r.link.Rotation * time.Duration(base.interval(Later(least, tick).Sub(tick), r.link.Rotation)))
	for s := range waiting {
		s.state.deficit = s.state.deficit.Add(skipped)
	}
}

func (r *rounds) pushOut() *Packet { return r.longest().take() }

type drr struct {
	rounds
	first, last *session[turn]
	listed      int
}

func (d *drr) Enqueue(now Time, p *Packet) {
	if s, _ := d.add(now, p); !s.state.listed {
		d.join(s)
	}
}

func (d *drr) Dequeue(Time) (*Packet, Time) {
	for fruitless := 0; d.first != nil; {
		s := d.first
		if !s.state.granted {
			s.state.granted = true
			d.grant(s)
		}
		p := d.send(s)
		if p == nil || s.head == nil {
			d.endTurn(s)
		}
		if p != nil {
			return p, Never
		}
		if fruitless++; fruitless > d.listed {
			fruitless = 0
			d.skip(d.list)
		}
	}
	return nil, Never
}

func (d *drr) join(s *session[turn]) {
	if d.first == nil {
		d.first = s
	} else {
		d.last.state.next = s
	}
	d.last, s.state.listed = s, true
	d.listed++
}

func (d *drr) endTurn(s *session[turn]) {
	d.first, d.listed = s.state.next, d.listed-1
	if s.state = (turn{deficit: s.state.deficit}); s.head != nil {
		d.join(s)
	} else {
		s.state.lapse()
	}
}

func (d *drr) list(yield func(*session[turn]) bool) {
	for s := d.first; s != nil && yield(s); {
		s = s.state.next
	}
}
