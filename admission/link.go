package admission

import (
	"cmp"
	"errors"
	"fmt"
	"time"
)

// Link is a server that sends one packet at a time, and is idle only if its discipline
// offers none. With only Rate and Discipline it is the ideal link of the literature.
type Link struct {
	Rate       Rate
	Discipline Discipline
	// Rotation is the interval of a discipline that [Discipline.HasRotation]. On a
	// ladder it may be zero, and the ledger then chooses it.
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

// hold is the longest that the link keeps a packet back from a queue that it then serves in order.
func (l Link) hold() time.Duration {
	if l.Discipline == StopAndGo {
		return l.Rotation
	}
	return 0
}

// order is how the exact test sees the link.
func (l Link) order() order {
	d := cmp.Or(l.Discipline.traits().testedAs, l.Discipline)
	if !d.rotates() {
		return order{discipline: d}
	}
	return order{d, l.Rotation}
}

func (l Link) validate() error {
	switch {
	case l.Discipline.traits().name == "":
		return fmt.Errorf("there is no test for the discipline %q", l.Discipline)
	case l.Ladder.Bands > 0 && !l.Discipline.traits().ladder:
		return fmt.Errorf("a ladder cannot serve %s", l.Discipline)
	case l.Rate <= 0 || l.Rate > MaxRate:
		return fmt.Errorf("the link's rate %d is not between 1 and %d bit/s", l.Rate, MaxRate)
	case l.Discipline.HasRotation() && l.Rotation == 0 && l.Ladder.Bands == 0:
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
