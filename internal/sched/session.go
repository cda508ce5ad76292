package sched

// session is a flow or an aggregate with a queue of its own, and what a discipline
// remembers of it.
type session[T any] struct {
	// flow is the first of an aggregate's to have sent.
	flow *Flow
	rate Rate
	pace Pace
	// head goes next. An aggregate does not take it back for a packet with an earlier key.
	head    *Packet
	rest    fifo
	waiting Size
	state   T
}

// cost is how long the head takes at the session's own rate.
func (s *session[T]) cost() Time { return s.pace.Of(s.head.charged()) }

// take returns the head, which the next packet replaces.
func (s *session[T]) take() *Packet {
	p := s.head
	s.waiting -= p.Size
	s.refill()
	return p
}

func (s *session[T]) refill() {
	if a := s.flow.Aggregate; a != nil {
		s.head = a.queue.pop()
	} else {
		s.head = s.rest.pop()
	}
}

// sessions opens each of a link's when its first packet arrives.
type sessions[T any] struct {
	link        Link
	clocks      []rateClock
	byFlow      []*session[T]
	byAggregate map[*Aggregate]*session[T]
	opened      []*session[T]
}

func newSessions[T any](link Link) sessions[T] {
	openAggregates(link)
	return sessions[T]{
		link: link, clocks: flowClocks(link),
		byFlow: make([]*session[T], len(link.Flows)), byAggregate: map[*Aggregate]*session[T]{},
	}
}

// add queues a packet, and reports whether it is its session's only one.
func (all *sessions[T]) add(now Time, p *Packet) (s *session[T], first bool) {
	flow, clock := &all.link.Flows[p.Flow], &all.clocks[p.Flow]
	if s = all.byFlow[p.Flow]; s == nil {
		s = all.open(flow)
		all.byFlow[p.Flow] = s
	}
	if flow.Aggregate != nil {
		flow.Aggregate.enqueue(now, p, flow, clock)
	} else {
		// The lag that a member leaves its first link with counts from this clock.
		p.key = clock.advance(now, p.charged())
		s.rest.push(p)
	}
	s.waiting += p.Size
	if first = s.head == nil; first {
		s.refill()
	}
	return s, first
}

func (all *sessions[T]) open(flow *Flow) *session[T] {
	if s := all.byAggregate[flow.Aggregate]; s != nil {
		return s
	}
	s := &session[T]{flow: flow, rate: flow.Rate}
	if a := flow.Aggregate; a != nil {
		s.rate, all.byAggregate[a] = a.Rate, s
	}
	s.pace, all.opened = all.link.Timebase.Pace(s.rate), append(all.opened, s)
	return s
}

// longest returns the session with the most bytes waiting.
func (all *sessions[T]) longest() *session[T] {
	longest := all.opened[0]
	for _, s := range all.opened {
		if s.waiting > longest.waiting {
			longest = s
		}
	}
	return longest
}
