package admission

import "time"

// share is what one link adds to a bundle's path when its queue may be in any order.
type share struct {
	// joining is the bursts that did not come along from the link before, and the
	// link's own blocking and store-and-forward.
	joining wide
	// spare is the rate that nobody who can go ahead of the bundle has reserved.
	spare Rate
}

type shareKey struct {
	from         *site
	key, fromKey int64
}

// multiplexedOnce bounds a plain bundle's queueing by treating its path as one server,
// so that another flow's burst counts once for each stretch that the two share.
func (b *bundle) multiplexedOnce() time.Duration {
	var joining wide
	spare := MaxRate
	for i := range b.visits {
		v := &b.visits[i]
		// Marked packets can keep a FIFO queue busy for ever, so they have no burst to count.
		link := &v.site.link
		if v.group != nil || link.Discipline.RateBased() || link.hold() > 0 || link.ExcessDelay > 0 || len(b.visits) == 1 {
			return time.Duration(tooLong)
		}
		s := v.share()
		joining, spare = joining.plus(s.joining), min(spare, s.spare)
	}
	own := b.hull[len(b.hull)-1]
	rate := spare + own.Rate
	return timeFor(backlog(b.hull, rate).plus(joining).minus(nanobits(own.Burst)), rate)
}

// behind reports whether another visit to the same link can do more than block this one.
func (v *visit) behind(other *visit) bool {
	return other.group == nil && (!v.site.strict || other.key <= v.key)
}

func (v *visit) share() share {
	rank := func(v *visit) int64 {
		if !v.site.strict {
			return 0
		}
		return v.key
	}
	s, before := v.site, v.previous()
	key := shareKey{key: rank(v)}
	if before != nil {
		key.from, key.fromKey = before.site, rank(before)
	}
	if known, found := s.shares[key]; found {
		return known
	}
	found := share{spare: s.link.Rate - s.link.Priority.Rate}
	blocking, largest := s.link.Blocking, Size(0)
	for _, other := range s.visits {
		if !v.behind(other) {
			blocking = max(blocking, other.largest)
			continue
		}
		line := other.sustained()
		found.spare, largest = found.spare-line.Rate*Rate(other.copies), max(largest, other.largest)
		if from := other.previous(); before == nil || from == nil || from.site != before.site || !before.behind(from) {
			found.joining = found.joining.plus(nanobits(line.Burst).times(other.copies))
		}
	}
	found.joining = found.joining.plus(nanobits(blocking + largest + s.link.Priority.Burst))
	if s.shares == nil {
		s.shares = map[shareKey]share{}
	}
	s.shares[key] = found
	return found
}
