package admission

import "time"

// advise says what would fit in place of a refused request. Each option has been
// tested, and is within a percent of one that does not fit. There is no advice once
// the effort allowed for it is spent.
func (b *bookings) advise(r Request, index int) Advice {
	fits := func(f Flow) bool {
		if *b.advising <= 0 {
			return false
		}
		defer b.truncate(len(b.admitted))
		before := b.effort
		_, failed := b.place(&Request{f, r.Path, r.Aggregate}, index)
		*b.advising -= b.effort - before + 1
		return failed == nil
	}
	advice := lighter(r.Flow, MaxRate, advicePrecision, fits)
	advice.Bound = leastAbove(r.Bound, advicePrecision, func(bound time.Duration) bool {
		later := r.Flow
		later.Bound = bound
		return fits(later)
	})
	if *b.advising <= 0 {
		return Advice{}
	}
	return advice
}

const advicePrecision = 100
