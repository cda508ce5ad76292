package sched

import (
	"slices"
	"time"
)

// newHRR returns the hierarchical round robin of Kalmanek, Kanakia and Keshav, "Rate
// Controlled Servers for Very High-Speed Networks". Each service list has twice the frame
// of the one before, and a flow is in the first whose frame earns its largest packet. As a
// frame starts, its flows take turns to send what they have earned, after the lists with
// shorter frames. A flow with nothing waiting loses its turn, even if the link then idles.
func newHRR(link Link) Scheduler {
	h := &hrr{link: link, shares: make([]share, len(link.Flows))}
	var frames []time.Duration
	for i, flow := range link.Flows {
		s := share{pace: link.Timebase.Pace(max(flow.Rate, 1)), frame: link.Rotation}
		for s.frame < ages/4 && link.Timebase.Time(s.frame).Before(s.pace.Of(flow.MaxPacket)) {
			s.frame *= 2
		}
		h.shares[i], frames = s, append(frames, s.frame)
	}
	slices.Sort(frames)
	frames = slices.Compact(frames)
	for i := range h.shares {
		h.shares[i].list, _ = slices.BinarySearch(frames, h.shares[i].frame)
	}
	h.lists = make([]Heap[*Packet], len(frames))
	return h
}

type hrr struct {
	link   Link
	shares []share
	// lists have their packets by the frame in which they go, and then by flow.
	lists    []Heap[*Packet]
	arrivals uint64
}

// share is a flow's place in a service list.
type share struct {
	pace  Pace
	frame time.Duration
	list  int
	// start is that of the frame of its last packet, after which it has credit left.
	start, credit Time
}

// flowShift leaves the low bits of a rank to the order of arrival.
const flowShift = 42

func (h *hrr) Enqueue(now Time, p *Packet) {
	base, s := h.link.Timebase, &h.shares[p.Flow]
	frame, cost := base.Time(s.frame), Earlier(s.pace.Of(p.charged()), base.Time(ages))
	if !now.Before(s.start) {
		s.start, s.credit = base.nextMultiple(now, s.frame), frame
	}
	for s.credit.Before(cost) {
		s.start, s.credit = s.start.Add(frame), s.credit.Add(frame)
	}
	s.credit = s.credit.Sub(cost)
	h.arrivals++
	h.lists[s.list].Push(s.start, uint64(p.Flow)<<flowShift+h.arrivals, p)
}

func (h *hrr) Dequeue(now Time) (*Packet, Time) {
	retry := Never
	for i := range h.lists {
		if first := h.lists[i].First(); first != nil && now.Before(first.Key) {
			retry = Earlier(retry, first.Key)
		} else if first != nil {
			return h.lists[i].Pop(), Never
		}
	}
	return nil, retry
}
