package admission

import (
	"cmp"
	"slices"
	"time"
)

// queue is a link's flows, sorted into the classes of one order. Its tests need
// the sustained rates, with the priority traffic's, to be within the link's.
type queue struct {
	link Link
	order
	classes []*class
	// suspect is the last bound found to be missed, and so the first to try.
	suspect time.Duration

	// The rest is derived from the classes by index.
	indexed bool
	// sums[n] is over the first n classes.
	sums []classSum
	// blocking[n] is the largest packet that is not of the first n classes.
	blocking []Size
	marked   Size
	// curved lists the classes that have knees.
	curved []int
	delays map[delayKey]int64
}

// classSum adds up the sustained lines of classes.
type classSum struct {
	line
	// keyed is the sum of rate×key.
	keyed wide
}

type delayKey struct {
	class    int
	smallest Size
}

// find returns the index that the class of a bound has, or would have.
func (q *queue) find(bound time.Duration) (int, bool) {
	return slices.BinarySearchFunc(q.classes, q.key(bound), func(c *class, key int64) int {
		return cmp.Compare(c.key, key)
	})
}

// add adds copies of a contract, or takes them out if copies is negative.
func (q *queue) add(flow contract, copies int64) {
	i, found := q.find(flow.rank)
	if !found {
		q.classes = slices.Insert(q.classes, i, newClass(q.key(flow.rank)))
	}
	q.classes[i].add(flow, copies)
	if len(q.classes[i].deadlines) == 0 {
		q.classes = slices.Delete(q.classes, i, i+1)
	}
	q.indexed = false
}

func (q *queue) index() {
	if q.indexed {
		return
	}
	q.indexed, q.delays, q.curved = true, nil, q.curved[:0]
	n := len(q.classes)
	q.marked = q.link.marked()
	q.sums = slices.Grow(q.sums[:0], n+1)[:n+1]
	q.blocking = slices.Grow(q.blocking[:0], n+1)[:n+1]
	q.sums[0], q.blocking[n] = classSum{}, q.link.Blocking
	for i, c := range q.classes {
		own := c.traffic.sustained
		q.sums[i+1] = classSum{q.sums[i].plus(own), q.sums[i].keyed.plus(own.rate.times(c.key))}
		if c.traffic.knees != nil {
			q.curved = append(q.curved, i)
		}
		q.blocking[n-1-i] = max(q.blocking[n-i], q.classes[n-1-i].largest)
	}
}

// missed returns a deadline that the queue can miss. It tries the class of
// newcomer first.
func (q *queue) missed(newcomer time.Duration) (deadline, bool) {
	q.index()
	first, _ := q.find(newcomer)
	second, _ := q.find(q.suspect)
	if d, missed := q.missedIn(first); missed {
		return d, true
	}
	if second != first {
		if d, missed := q.missedIn(second); missed {
			return d, true
		}
	}
	for p := range q.classes {
		if p == first || p == second {
			continue
		}
		if d, missed := q.missedIn(p); missed {
			q.suspect = d.bound
			return d, true
		}
	}
	return deadline{}, false
}

func (q *queue) missedIn(p int) (deadline, bool) {
	if p < len(q.classes) {
		for _, d := range q.classes[p].hardest {
			if !q.meets(p, d.smallest, d.bound) {
				return d, true
			}
		}
	}
	return deadline{}, false
}

// keeps reports whether a packet in the class of a bound is always sent within d. That
// is quicker to find than its delay.
func (q *queue) keeps(rank time.Duration, smallest Size, d time.Duration) bool {
	q.index()
	p, found := q.find(rank)
	return found && q.meets(p, smallest, d)
}

// meets takes a link that holds packets back as if it held them all for the longest time.
func (q *queue) meets(p int, smallest Size, d time.Duration) bool {
	return d > q.link.hold() && q.tag(p, smallest).meets(int64(d-q.link.hold()))
}

// delay returns the worst-case delay of a packet in the class of a bound.
func (q *queue) delay(rank time.Duration, smallest Size) (time.Duration, bool) {
	q.index()
	p, found := q.find(rank)
	if !found {
		return 0, false
	}
	key := delayKey{p, smallest}
	delay, known := q.delays[key]
	if !known {
		if q.delays == nil {
			q.delays = map[delayKey]int64{}
		}
		delay = q.tag(p, smallest).worstDelay() + int64(q.link.hold())
		q.delays[key] = delay
	}
	if delay >= tooLong {
		return 0, false
	}
	return time.Duration(delay), true
}
