package admission_test

import (
	"cmp"
	"slices"
	"time"

	. "github.com/dueline/dueline/admission" //nolint:revive // The tests use only what is exported.
)

// This file sends packets through real queues, on a link of a byte a nanosecond.

// The senders that are not flows.
const (
	priorityTraffic = -1
	bestEffort      = -2
)

type packet struct {
	flow    int
	arrival time.Duration
	size    Size
}

// policer is a set of token buckets, in nanobits.
type policer struct {
	buckets []Bucket
	spent   []int64
	now     time.Duration
}

func newPolicer(buckets []Bucket) *policer {
	return &policer{buckets: buckets, spent: make([]int64, len(buckets))}
}

// send returns the first time from earliest at which size conforms, and spends it.
func (p *policer) send(earliest time.Duration, size Size) time.Duration {
	at := max(earliest, p.now)
	for i, b := range p.buckets {
		if lack := p.spent[i] + int64(size-b.Burst)*8e9; lack > 0 {
			at = max(at, p.now+time.Duration((lack+int64(b.Rate)-1)/int64(b.Rate)))
		}
	}
	for i, b := range p.buckets {
		p.spent[i] = max(p.spent[i]-int64(b.Rate)*int64(at-p.now), 0) + int64(size)*8e9
	}
	p.now = at
	return at
}

// scheduler is a row of FIFO queues in priority order.
type scheduler struct {
	queues [][]packet
	// place picks an arrival's queue.
	place func(packet) int
	// rotate, if set, runs at every rotation.
	rotate func()
}

func (s *scheduler) push(p packet) {
	i := s.place(p)
	for len(s.queues) <= i {
		s.queues = append(s.queues, nil)
	}
	s.queues[i] = append(s.queues[i], p)
}

func (s *scheduler) pop(flows []Flow, byDeadline bool) (packet, bool) {
	best := -1
	due := func(i int) time.Duration { return s.queues[i][0].arrival + flows[s.queues[i][0].flow].Bound }
	for i, queue := range s.queues {
		if len(queue) > 0 && (best < 0 || due(i) <= due(best)) {
			if best = i; !byDeadline {
				break
			}
		}
	}
	if best < 0 {
		return packet{}, false
	}
	p := s.queues[best][0]
	s.queues[best] = s.queues[best][1:]
	return p, true
}

func newScheduler(link Link, flows []Flow) *scheduler {
	s := &scheduler{place: func(packet) int { return 0 }}
	class := func(p packet) int { return max(int(flows[p.flow].Bound/link.Rotation), 1) }
	switch link.Discipline {
	case FIFO:
	case EDF:
		s.place = func(p packet) int { return p.flow }
	case StaticPriority:
		s.place = func(p packet) (rank int) {
			for _, f := range flows {
				if f.Bound < flows[p.flow].Bound {
					rank++
				}
			}
			return rank
		}
	case RPQ:
		// Queue p becomes queue p−1. What is left in queue 0 stays in front.
		s.place = class
		s.rotate = func() {
			if len(s.queues) > 1 {
				s.queues[1] = append(s.queues[0], s.queues[1]...)
				s.queues = s.queues[1:]
			}
		}
	case RPQPlus:
		// The queues are 0+, 1, 1+, 2, 2+ and so on. p+ joins the end of p, which
		// then becomes (p−1)+.
		s.place = func(p packet) int { return 2*class(p) - 1 }
		s.rotate = func() {
			for i := 1; i < len(s.queues); i++ {
				to := (i - 1) / 2 * 2
				s.queues[to], s.queues[i] = append(s.queues[to], s.queues[i]...), nil
			}
		}
	}
	return s
}

// simulate returns each flow's longest delay.
func simulate(link Link, flows []Flow, packets []packet, phase time.Duration) []time.Duration {
	worst := make([]time.Duration, len(flows))
	transmit(link, flows, packets, phase, func(p packet, end time.Duration) { worst[p.flow] = max(worst[p.flow], end-p.arrival) })
	return worst
}

// transmit reports the end of each transmission of the flows. The queues rotate at
// phase and every Δ before and after, ahead of any arrival at the same time.
func transmit(link Link, flows []Flow, packets []packet, phase time.Duration, sent func(packet, time.Duration)) {
	packets = slices.Clone(packets)
	slices.SortStableFunc(packets, func(a, b packet) int { return cmp.Compare(a.arrival, b.arrival) })
	s := newScheduler(link, flows)
	var above, below []packet
	rotation := phase % link.Rotation
	for now := time.Duration(0); ; {
		for ; len(packets) > 0 && packets[0].arrival <= now; packets = packets[1:] {
			p := packets[0]
			for ; s.rotate != nil && rotation <= p.arrival; rotation += link.Rotation {
				s.rotate()
			}
			switch p.flow {
			case priorityTraffic:
				above = append(above, p)
			case bestEffort:
				below = append(below, p)
			default:
				s.push(p)
			}
		}
		if len(above) > 0 {
			now, above = now+time.Duration(above[0].size), above[1:]
			continue
		}
		if p, ok := s.pop(flows, link.Discipline == EDF); ok {
			now += time.Duration(p.size)
			sent(p, now)
			continue
		}
		switch {
		case len(below) > 0:
			now, below = now+time.Duration(below[0].size), below[1:]
		case len(packets) > 0:
			now = packets[0].arrival
		default:
			return
		}
	}
}
