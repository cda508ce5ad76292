package admission

import "sort"

// tagged is the packet whose delay is in question. With the terms listed at
// [order], one of size s that arrives t into a busy period is sent within d if
// the link, of rate C, can finish all the work ahead of it by u = t + d − s/C:
//
//	F(t, d) = (work ahead of it, and its own) − C×(t + d) ≤ 0.
//
// Theorems 3.2 and 5.1 accept any start up to u. The last is enough: the work
// that overtakes is concave in the start time, capped or not, so once the link
// has caught up with it the link stays ahead.
//
// F jumps wherever a later class begins to count. These times cut t into
// stretches, and stretch n is the one in which the first n classes count. Within
// a stretch F is concave in t and d together. A jump is never downward, because
// the burst that joins holds the packet that stops blocking.
type tagged struct {
	*queue
	class int
	// size is s in nanobits.
	size wide
	// sendTime − early/C is s/C nanoseconds, with 0 ≤ early < C.
	sendTime, early int64
}

// tooLong stands for any delay over MaxDuration.
const tooLong = int64(MaxDuration) + 1

func (q *queue) tag(class int, size Size) *tagged {
	p := &tagged{queue: q, class: class, size: widen(size).times(nanobitsPerByte)}
	rate := int64(q.link.Rate)
	if p.sendTime = p.size.divideUp(rate).atMost(tooLong); p.sendTime < tooLong {
		p.early = widen(rate).times(p.sendTime).minus(p.size).atMost(rate)
	}
	return p
}

func (p *tagged) firstStretch() int { return p.class + 1 }

func (p *tagged) lastStretch() int {
	if p.strict() {
		return p.firstStretch()
	}
	return len(p.classes)
}

// start is the time at which stretch n begins.
func (p *tagged) start(n int) int64 {
	if n == p.firstStretch() {
		return 0
	}
	return p.classes[n-1].key - p.classes[p.class].key - p.linger()
}

// uncapped is how many classes overtake the packet until it starts, given d.
func (p *tagged) uncapped(d int64) int {
	if p.strict() {
		return p.class
	}
	limit := p.classes[p.class].key + p.overtake() - (d - p.sendTime)
	return sort.Search(p.class, func(q int) bool { return p.classes[q].key >= limit })
}

// plane is an upper bound on the work ahead in one stretch, for every t and d:
//
//	work + rate×t + chasing×(d − s/C)
type plane struct {
	work, rate wide
	// chasing is the part of rate that overtakes until the packet starts.
	chasing wide
}

// sustainedPlane takes each class at its sustained line. It is exact once t is
// past every knee, and takes no time for each class.
func (p *tagged) sustainedPlane(n int, d int64) plane {
	priority, u := p.link.Priority.line(1), p.uncapped(d)
	all := p.sums[n].plus(priority)
	work := all.burst.plus(widen(p.blocking[n] + p.marked)).times(nanobitsPerByte)
	key := p.classes[p.class].key
	shift := func(from, to int, lead int64) wide {
		rate := p.sums[to].rate.minus(p.sums[from].rate)
		return rate.times(key + lead).minus(p.sums[to].keyed.minus(p.sums[from].keyed))
	}
	work = work.plus(shift(u, p.class, p.overtake())).plus(shift(p.class+1, n, p.linger()))
	return plane{work, all.rate, p.sums[u].rate.plus(priority.rate)}
}

// tangentPlane is exact at t and d.
func (p *tagged) tangentPlane(n int, t instant, d int64) plane {
	sum, u := p.sustainedPlane(n, d), p.uncapped(d)
	var started instant
	if len(p.curved) > 0 && p.curved[0] < u {
		started = t.shifted(d-p.sendTime).plusFraction(p.early, int64(p.link.Rate))
	}
	key, overtake, linger := p.classes[p.class].key, p.overtake(), p.linger()
	var steps line
	for _, q := range p.curved {
		if q >= n {
			break
		}
		c := p.classes[q]
		if q < u {
			step := c.traffic.knees.stepsAfter(started)
			steps, sum.chasing = steps.plus(step), sum.chasing.plus(step.rate)
			continue
		}
		shift := key - c.key
		if q < p.class {
			shift += overtake
		} else if q > p.class {
			shift += linger
		}
		step := c.traffic.knees.stepsAfter(t.shifted(shift))
		steps, sum.work = steps.plus(step), sum.work.plus(step.rate.times(shift))
	}
	sum.work, sum.rate = sum.work.plus(steps.at(0)), sum.rate.plus(steps.rate)
	return sum
}

// ceiling is an upper bound on F over the stretches from first to last. It is
// loose, but quick, and where it is not positive it saves a closer look.
func (p *tagged) ceiling(first, last int, d int64) wide {
	from := p.start(first)
	// Going back from a later time to from, the work falls by at least this rate,
	// which is no more than the link's.
	falling := p.sums[first].rate.plus(widen(p.link.Priority.Rate))
	blocking := widen(p.blocking[first] - p.blocking[last]).times(nanobitsPerByte)
	rest := blocking.minus(widen(p.link.Rate).times(from + d))
	back := func(ahead plane, t int64) wide {
		work := ahead.work.plus(ahead.rate.times(t)).plus(ahead.chasing.times(d - max(p.sendTime-1, 0)))
		return work.minus(falling.times(t - from)).plus(rest)
	}

	bound := back(p.sustainedPlane(last, d), p.start(last))
	if bound.positive() && len(p.curved) > 0 && last < p.lastStretch() {
		end := p.start(last + 1)
		if closer := back(p.tangentPlane(last, wholeInstant(end), d), end); closer.compare(bound) < 0 {
			return closer
		}
	}
	return bound
}
