package admission

import "time"

// advise says what would fit in place of a refused request. Each option has been
// tested, and is within a percent of one that does not fit.
func (b *bookings) advise(r Request, index int) Advice {
	fits := func(f Flow) bool {
		defer b.truncate(len(b.admitted))
		_, failed := b.place(&Request{f, r.Path, r.Aggregate}, index)
		return failed == nil
	}
	advice := lighter(r.Flow, MaxRate, advicePrecision, fits)
	advice.Bound = leastAbove(r.Bound, advicePrecision, func(bound time.Duration) bool {
		later := r.Flow
		later.Bound = bound
		return fits(later)
	})
	return advice
}

const advicePrecision = 100
