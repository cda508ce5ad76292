package sched

import "time"

// Window lets through at most Size in an interval that includes its start, but not
// its end.
type Window struct {
	Length time.Duration
	Size   Size
}

// jumpingWindow is the policer of the (r, T) model.
type jumpingWindow struct {
	base Timebase
	Window
	end  Time
	used Size
}

func (w *jumpingWindow) earliest(size Size) Time {
	switch {
	case size > w.Size:
		return Never
	case w.used+size > w.Size:
		return w.end
	}
	return Time{}
}

func (w *jumpingWindow) charge(now Time, size Size) {
	if !now.Before(w.end) {
		w.end, w.used = w.base.nextMultiple(now, w.Length), 0
	}
	w.used += size
}

// movingWindow gives back what a packet took exactly one length later, so it
// remembers the packets of that long.
type movingWindow struct {
	length Time
	room   Size
	loans  []loan
}

type loan struct {
	due  Time
	size Size
}

func (w *movingWindow) earliest(size Size) Time {
	var at Time
	for i, room := 0, w.room; room < size; i++ {
		if i == len(w.loans) {
			return Never
		}
		at, room = w.loans[i].due, room+w.loans[i].size
	}
	return at
}

func (w *movingWindow) charge(now Time, size Size) {
	for len(w.loans) > 0 && !now.Before(w.loans[0].due) {
		w.room, w.loans = w.room+w.loans[0].size, w.loans[1:]
	}
	w.room -= size
	due := now.Add(w.length)
	if last := len(w.loans) - 1; last >= 0 && w.loans[last].due == due {
		w.loans[last].size += size
	} else {
		w.loans = append(w.loans, loan{due, size})
	}
}
