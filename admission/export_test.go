package admission

import (
	"slices"
	"time"
)

// AdmitWithEvenSplits counts the plain requests that are admitted if each gives every
// link of its path the same local bound.
func (n Network) AdmitWithEvenSplits(requests []Request) int {
	b := newBookings(n, new(int))
	admitted := 0
	for i := range requests {
		r := &requests[i]
		if b.try(b.plain(r, i, split(b.queueing(r), slices.Repeat([]time.Duration{1}, len(r.Path))))) == nil {
			admitted++
		}
	}
	return admitted
}
