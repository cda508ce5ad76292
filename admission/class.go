package admission

import (
	"cmp"
	"encoding/binary"
	"slices"
	"time"
)

// deadline is what must be proven for a flow. Its smallest packet is the one to
// test: it starts its transmission last, so the most traffic can overtake it.
type deadline struct {
	bound    time.Duration
	smallest Size
}

// implies reports whether keeping d keeps another deadline of the same class.
func (d deadline) implies(other deadline) bool {
	return d.bound <= other.bound && d.smallest <= other.smallest
}

// contract is one copy of a valid flow, in a normal form.
type contract struct {
	hull    []Bucket
	largest Size
	// rank is the bound that picks the class. It differs from the deadline's only
	// to ask what a flow does to the others.
	rank time.Duration
	deadline
}

func newContract(f Flow) contract {
	smallest, largest := f.packets()
	return contract{envelope(f.Buckets), largest, f.Bound, deadline{f.Bound, smallest}}
}

// identity is equal for equal contracts.
func (c contract) identity() string {
	id := make([]byte, 0, 64)
	for _, n := range []int64{int64(c.largest), int64(c.rank), int64(c.bound), int64(c.smallest)} {
		id = binary.AppendVarint(id, n)
	}
	for _, b := range c.hull {
		id = binary.AppendVarint(binary.AppendVarint(id, int64(b.Rate)), int64(b.Burst))
	}
	return string(id)
}

// class is the flows that share a FIFO queue, merged.
type class struct {
	key     int64
	traffic curve
	// packets and deadlines count the copies that have each value.
	packets   map[Size]int64
	deadlines map[deadline]int64
	largest   Size
	// hardest are the deadlines that no other implies, shortest first.
	hardest []deadline
}

func newClass(key int64) *class {
	return &class{key: key, packets: map[Size]int64{}, deadlines: map[deadline]int64{}}
}

// add adds copies of a contract, or takes them out if copies is negative.
func (c *class) add(flow contract, copies int64) {
	c.traffic.add(flow.hull, copies)

	if tally(c.packets, flow.largest, copies) {
		c.largest = max(c.largest, flow.largest)
	} else if flow.largest == c.largest {
		c.largest = 0
		for size := range c.packets {
			c.largest = max(c.largest, size)
		}
	}

	if tally(c.deadlines, flow.deadline, copies) {
		c.require(flow.deadline)
	} else if slices.Contains(c.hardest, flow.deadline) {
		c.hardest = c.hardest[:0]
		for d := range c.deadlines {
			c.require(d)
		}
	}
}

func (c *class) require(d deadline) {
	if slices.ContainsFunc(c.hardest, func(h deadline) bool { return h.implies(d) }) {
		return
	}
	c.hardest = append(slices.DeleteFunc(c.hardest, d.implies), d)
	slices.SortFunc(c.hardest, func(a, b deadline) int { return cmp.Compare(a.bound, b.bound) })
}

// tally changes a count, and reports whether any is left.
func tally[K comparable](counts map[K]int64, key K, change int64) bool {
	count := counts[key] + change
	if count == 0 {
		delete(counts, key)
		return false
	}
	counts[key] = count
	return true
}
