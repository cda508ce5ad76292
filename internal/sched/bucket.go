package sched

// Bucket lets through at most Burst + Rate×t in any interval of length t.
type Bucket struct {
	Rate  Rate
	Burst Size
}

// leakyBucket is full again at full + rest/rate ticks.
type leakyBucket struct {
	pace  Pace
	burst Size
	full  Time
	rest  uint64
}

func (b *leakyBucket) earliest(size Size) Time {
	if size > b.burst {
		return Never
	}
	spare, rest := b.pace.exactly(b.burst - size)
	if b.rest > rest {
		spare = spare.Sub(tick)
	}
	return b.full.Sub(spare)
}

func (b *leakyBucket) charge(now Time, size Size) {
	if b.full.Before(now) {
		b.full, b.rest = now, 0
	}
	cost, rest := b.pace.exactly(size)
	b.full, b.rest = b.full.Add(cost), b.rest+rest
	if b.rest >= b.pace.rate {
		b.full, b.rest = b.full.Add(tick), b.rest-b.pace.rate
	}
}
