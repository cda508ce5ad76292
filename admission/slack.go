package admission

import (
	"maps"
	"slices"
	"time"
)

// clocked is some copies of a flow at a rate-based link.
type clocked struct {
	rate Rate
	// hull is the envelope of one copy as it arrives.
	hull    []Bucket
	largest Size
	copies  int64
}

// slacks give each flow's β: how long after its guaranteed rate clock a packet can leave a
// rate-based link. It is the time to send what can go ahead of the packet out of turn. The
// derivations are in docs/disciplines.md.
type slacks struct {
	link Link
	// common is owed to no flow, and shared is the sum of the flows' parts.
	common, shared wide
	// byFrame has HRR's β for each service list.
	byFrame map[time.Duration]time.Duration
}

func newSlacks(link Link, flows []clocked) *slacks {
	s, blocking := &slacks{link: link}, link.Blocking
	for _, f := range flows {
		blocking, s.shared = max(blocking, f.largest), s.shared.plus(s.part(f).times(f.copies))
	}
	s.common = nanobits(blocking + link.marked() + link.Priority.Burst)
	if link.Discipline == HRR {
		s.serveLists(flows)
	}
	return s
}

// part is what one copy of a flow can put ahead of another flow's packet.
func (s *slacks) part(f clocked) wide {
	packet, quantum := nanobits(f.largest), widen(f.rate).times(int64(s.link.Rotation))
	switch s.link.Discipline {
	case SCFQ, StaticRS:
		return packet
	case DRR, WSDRR:
		return packet.plus(quantum)
	case WSDPRR:
		return packet.plus(quantum.times(2))
	case DynamicRS:
		return backlog(f.hull, f.rate)
	}
	return wide{}
}

// of returns a flow's β.
func (s *slacks) of(f clocked) time.Duration {
	switch s.link.Discipline {
	case HRR:
		return s.byFrame[s.frame(f)]
	case StaticRS, DynamicRS:
		return s.most()
	}
	return timeFor(s.common.plus(s.shared).minus(s.part(f)), s.rate())
}

// most is no less than the β of any flow or aggregate, unless the link is HRR.
func (s *slacks) most() time.Duration { return timeFor(s.common.plus(s.shared), s.rate()) }

func (s *slacks) rate() Rate { return max(s.link.Rate-s.link.Priority.Rate, 1) }

// frame is that of a flow's service list.
func (s *slacks) frame(f clocked) time.Duration {
	frame := s.link.Rotation
	for frame < sendTime(f.largest, f.rate) {
		frame *= 2
	}
	return frame
}

// serveLists has a packet wait for its frame to start, and then behind the lists up to its own.
func (s *slacks) serveLists(flows []clocked) {
	lists := map[time.Duration]line{}
	for _, f := range flows {
		lists[s.frame(f)] = lists[s.frame(f)].plus(Bucket{f.rate, f.largest}.line(f.copies))
	}
	s.byFrame = map[time.Duration]time.Duration{}
	ahead, left := s.common, s.rate()
	for _, frame := range slices.Sorted(maps.Keys(lists)) {
		ahead = ahead.plus(lists[frame].at(int64(frame)))
		s.byFrame[frame] = frame + timeFor(ahead, left)
		left = max(left-Rate(lists[frame].rate.atMost(int64(MaxRate))), 1)
	}
}
