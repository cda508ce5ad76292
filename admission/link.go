package admission

import (
	"errors"
	"fmt"
	"time"
)

// Discipline is the order in which a link serves its queue.
type Discipline string

// The disciplines that have a test.
const (
	// FIFO serves packets as they arrive.
	FIFO Discipline = "FIFO"
	// StaticPriority serves the flows with the shortest bound first.
	StaticPriority Discipline = "StaticPriority"
	// EDF serves the packet with the earliest deadline.
	EDF Discipline = "EDF"
	// RPQ serves a packet of class p that arrives in rotation interval e in the
	// order of e+p, and equals as they arrive.
	RPQ Discipline = "RPQ"
	// RPQPlus is RPQ with ties going to the smaller p.
	RPQPlus Discipline = "RPQPlus"
	// VirtualClock serves packets in the order of their flows' guaranteed rate
	// clocks. Only a [Network] has a test for it.
	VirtualClock Discipline = "VirtualClock"
)

func (d Discipline) rotates() bool { return d == RPQ || d == RPQPlus }

// Link is a server that sends one packet at a time and is never idle while one
// waits. With only Rate and Discipline it is the ideal link of the literature.
type Link struct {
	Rate       Rate
	Discipline Discipline
	// Rotation is Δ for RPQ and RPQPlus. On a ladder it may be zero, and the
	// ledger then chooses it.
	Rotation time.Duration
	// Blocking is the most that traffic below every flow can send once a flow's
	// packet is waiting.
	Blocking Size
	// Priority limits traffic that is served ahead of every flow. The zero value
	// means that there is none.
	Priority Bucket
	// ExcessDelay is α on a link that queues marked packets among conforming ones:
	// they add as much work as the link does in that time. If the queue forgets a
	// packet as its transmission starts, Blocking must cover the largest.
	ExcessDelay time.Duration
	// ReservablePercent caps the sum of the flows' sustained rates. Zero means 100.
	ReservablePercent int
	// SetAside is the part of that share which aggregates hold.
	SetAside Rate
	// Ladder limits the queues. The zero value means as many as are needed.
	Ladder Ladder
}

// Ladder is a fixed stock of strict-priority bands. Static priority takes one
// for each class, and RPQPlus one for each class in each rotation interval of a
// busy period.
type Ladder struct {
	// Bands is how many there are.
	Bands int
	// MinRotation is the shortest Δ that the ledger may choose.
	MinRotation time.Duration
	// Margin is how much longer than calculated a busy period may last.
	Margin time.Duration
}

// reservable is the cap on the sum of the flows' sustained rates.
func (l Link) reservable() Rate {
	share := l.Rate
	if l.ReservablePercent > 0 {
		share = l.Rate * Rate(l.ReservablePercent) / 100
	}
	return max(0, min(share-l.SetAside, l.Rate-l.Priority.Rate))
}

// marked is the most that marked packets add to the work ahead of any other.
func (l Link) marked() Size { return sentIn(l.Rate, l.ExcessDelay) }

func (l Link) validate() error {
	switch l.Discipline {
	case FIFO, StaticPriority, RPQPlus:
	case EDF, RPQ:
		if l.Ladder.Bands > 0 {
			return fmt.Errorf("a ladder cannot serve %s", l.Discipline)
		}
	default:
		return fmt.Errorf("there is no test for the discipline %q", l.Discipline)
	}
	switch {
	case l.Rate <= 0 || l.Rate > MaxRate:
		return fmt.Errorf("the link's rate %d is not between 1 and %d bit/s", l.Rate, MaxRate)
	case l.Discipline.rotates() && l.Rotation == 0 && l.Ladder.Bands == 0:
		return fmt.Errorf("%s needs a rotation interval or a ladder", l.Discipline)
	case l.Blocking < 0 || l.Blocking > MaxSize:
		return fmt.Errorf("the blocking %d is not between 0 and %d bytes", l.Blocking, MaxSize)
	case l.ReservablePercent < 0 || l.ReservablePercent > 100:
		return fmt.Errorf("the reservable share %d%% is not between 0 and 100", l.ReservablePercent)
	case l.SetAside < 0 || l.SetAside > MaxRate:
		return fmt.Errorf("the rate set aside, %d, is not between 0 and %d bit/s", l.SetAside, MaxRate)
	case l.Ladder.Bands < 0 || l.Ladder.Bands > MaxCount:
		return errors.New("the ladder's number of bands is out of range")
	}
	for _, d := range []time.Duration{l.Rotation, l.ExcessDelay, l.Ladder.MinRotation, l.Ladder.Margin} {
		if d < 0 || d > MaxDuration {
			return fmt.Errorf("the link's duration %v is not between 0 and %v", d, MaxDuration)
		}
	}
	if l.marked() > MaxSize {
		return fmt.Errorf("the link sends more than %d bytes in its excess delay of %v", MaxSize, l.ExcessDelay)
	}
	if l.Priority != (Bucket{}) {
		if err := l.Priority.validate(); err != nil {
			return fmt.Errorf("priority traffic: %w", err)
		}
	}
	return nil
}

// Schedule is how a link's queue is set up.
type Schedule struct {
	// Discipline is the link's own, except that a ladder runs StaticPriority in
	// place of RPQPlus when only that keeps the bounds within its bands.
	Discipline Discipline
	// Rotation is Δ, or zero for a discipline that has none.
	Rotation time.Duration
	// Intervals is how many rotation intervals of a busy period the ladder must
	// tell apart: 1 if nothing rotates, and 0 with no ladder.
	Intervals int
}
