package sched

// gps follows the fluid system of Parekh and Gallager, "A Generalized Processor Sharing
// Approach to Flow Control in Integrated Services Networks". Its virtual time runs at
// the link's rate over the sum of the rates of the sessions that it is still serving,
// so it speeds up at each instant at which one of them runs dry.
type gps struct {
	rate Rate
	// virtual is the virtual time at the real time at.
	at, virtual Time
	weights     uint64
	// serving has each backlogged session, by an end that it has since kept or passed.
	serving Heap[*fluid]
}

// fluid is a session in the fluid system.
type fluid struct {
	weight uint64
	// end is the virtual time at which its last bit leaves.
	end Time
	// stretches are the bytes that have no tag yet. A new one begins after each idle time.
	stretches []stretch
	// start and finish are the tags of the real session's head.
	start, finish Time
}

type stretch struct {
	from Time
	size Size
}

func (g *gps) advance(now Time) {
	for first := g.serving.First(); first != nil; first = g.serving.First() {
		reached := g.virtual.Add(now.Sub(g.at).scale(uint64(g.rate), g.weights))
		end := first.Key
		if reached.Before(end) {
			g.virtual = reached
			break
		}
		if f := g.serving.Pop(); f.end != end {
			g.serving.Push(f.end, 0, f)
		} else {
			g.at, g.virtual = g.at.Add(end.Sub(g.virtual).scale(g.weights, uint64(g.rate))), end
			g.weights, f.weight = g.weights-f.weight, 0
		}
	}
	g.at = now
}

// pour adds a packet's bytes to a session.
func (g *gps) pour(s *session[fluid], size Size) {
	f := &s.state
	idle := f.weight == 0
	if idle {
		f.end = g.virtual
	}
	if idle || len(f.stretches) == 0 {
		f.stretches = append(f.stretches, stretch{from: f.end})
	}
	f.stretches[len(f.stretches)-1].size += size
	if f.end = f.end.Add(s.pace.Of(size)); idle {
		f.weight = uint64(s.rate)
		g.weights += f.weight
		g.serving.Push(f.end, 0, f)
	}
}

// tag gives a session's head the virtual times of the session's next bytes. In an
// aggregate those need not be the bytes that the packet brought.
func (g *gps) tag(s *session[fluid]) {
	f, size := &s.state, s.head.charged()
	if len(f.stretches) == 0 {
		f.finish = Later(f.finish, g.virtual)
	} else {
		f.finish = f.stretches[0].from
	}
	for f.start = f.finish; size > 0; {
		next := &f.stretches[0]
		part := min(size, next.size)
		f.finish = next.from.Add(s.pace.Of(part))
		switch next.from, next.size, size = f.finish, next.size-part, size-part; {
		case next.size > 0:
		case len(f.stretches) == 1:
			f.stretches = f.stretches[:0]
		default:
			f.stretches = f.stretches[1:]
		}
	}
}
