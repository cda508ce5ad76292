package admission

import (
	"context"
	"slices"
)

// bookings is the flows admitted so far in one part of a network.
type bookings struct {
	network  Network
	admitted []*placement
	loads    map[int]*load
	memory   memory
	// effort is the work done so far, in hops analyzed or their like. advising is how
	// much more may go on advice.
	effort   int
	advising *int
}

// load is what the admitted flows take of a link.
type load struct {
	// clocks and bursts are sums over all copies.
	clocks, bursts wide
	aggregates     map[*Aggregate]wide
}

// adviceEffort is of the order of a second's worth.
const adviceEffort = 1_000_000

func newBookings(network Network, advising *int) *bookings {
	return &bookings{network: network, loads: map[int]*load{}, memory: memory{}, advising: advising}
}

func (b *bookings) load(link int) *load {
	if b.loads[link] == nil {
		b.loads[link] = &load{aggregates: map[*Aggregate]wide{}}
	}
	return b.loads[link]
}

func (b *bookings) push(p *placement) {
	b.admitted = append(b.admitted, p)
	b.count(p, p.copies())
}

// truncate takes back all but the first n flows.
func (b *bookings) truncate(n int) {
	for _, p := range b.admitted[n:] {
		b.count(p, -p.copies())
	}
	b.admitted = b.admitted[:n]
}

func (b *bookings) count(p *placement, copies int64) {
	rate, burst := widen(p.clock).times(copies), widen(p.hull[len(p.hull)-1].Burst).times(copies)
	for _, link := range p.Path {
		l := b.load(link)
		l.clocks, l.bursts = l.clocks.plus(rate), l.bursts.plus(burst)
		if p.Aggregate != nil {
			l.aggregates[p.Aggregate] = l.aggregates[p.Aggregate].plus(rate)
		}
	}
}

// test checks every bound, given that the flows before the first n have been.
func (b *bookings) test(n int) *failure {
	for _, p := range b.admitted[n:] {
		if p.Aggregate != nil && p.Aggregate.Approximate {
			return &failure{Refusal: noBound("its aggregate keeps packets only roughly in order, and that has no bound")}
		}
		for _, link := range p.Path {
			if refusal := b.network[link].Discipline.withoutBound(); refusal != nil {
				return &failure{Refusal: refusal, links: []int{link}}
			}
			rate, limit := Rate(b.load(link).clocks.atMost(1000*int64(MaxRate))), b.network[link].reservable()
			if rate > limit {
				return &failure{Refusal: &Refusal{Cause: RateExceeded, Rate: rate, Reservable: limit}, links: []int{link}}
			}
		}
	}
	a, failed := newAnalysis(b.network, b.admitted, b.memory, true)
	if failed == nil {
		failed = a.prove()
	}
	b.effort += a.effort
	return failed
}

// try admits a placement if every bound then holds.
func (b *bookings) try(p *placement) *failure {
	b.push(p)
	return b.confirm(len(b.admitted) - 1)
}

// confirm takes back all but the first n flows unless every bound holds.
func (b *bookings) confirm(n int) *failure {
	failed := b.test(n)
	if failed != nil {
		b.truncate(n)
	}
	return failed
}

// place admits a request if any of its placements fits. Otherwise it returns the
// preferred one, and why that failed.
func (b *bookings) place(r *Request, index int) (*placement, *failure) {
	tried := []*placement{b.preferred(r, index)}
	failed := b.try(tried[0])
	if failed == nil {
		return tried[0], nil
	}
	for _, p := range b.alternatives(r, index, failed) {
		if slices.ContainsFunc(tried, p.equivalent) {
			continue
		}
		if tried = append(tried, p); b.try(p) == nil {
			return p, nil
		}
	}
	return tried[0], failed
}

// decide admits the requests of one part in order, and records the outcome.
func (b *bookings) decide(ctx context.Context, requests []Request, part []int, outcome *Outcome) error {
	var refused []*placement
	// A batch that fits as a whole is admitted with one analysis. Batches grow while they fit.
	for rest, size := part, 1; len(rest) > 0; {
		if err := ctx.Err(); err != nil {
			return err
		}
		if size = min(size, len(rest)); size > 1 {
			if b.admitBatch(requests, rest[:size]) {
				rest, size = rest[size:], 2*size
			} else {
				size /= 2
			}
			continue
		}
		i := rest[0]
		rest = rest[1:]
		p, failed := b.place(&requests[i], i)
		if failed == nil {
			// Near saturation a batch would mostly be wasted.
			if len(refused) == 0 || i-refused[len(refused)-1].index > 4 {
				size = 2
			}
			continue
		}
		refused = append(refused, p)
		outcome.Decisions[i] = Decision{Local: p.local, Clock: p.clock, Refusal: failed.Refusal, Victim: failed.victim, Links: failed.links}
		outcome.Decisions[i].Advice = b.advise(requests[i], i)
	}
	return b.record(refused, outcome)
}

func (b *bookings) admitBatch(requests []Request, batch []int) bool {
	n := len(b.admitted)
	for _, i := range batch {
		b.push(b.preferred(&requests[i], i))
	}
	return b.confirm(n) == nil
}

func (b *bookings) record(refused []*placement, outcome *Outcome) error {
	a, failed := newAnalysis(b.network, b.admitted, b.memory, false)
	if failed == nil {
		failed = a.prove()
	}
	if failed != nil {
		return failed.Refusal
	}
	for _, bundle := range a.bundles {
		delay := bundle.delay(0)
		for _, p := range bundle.flows {
			outcome.Decisions[p.index] = Decision{Local: p.local, Clock: p.clock, Delay: delay}
		}
	}
	for link, l := range b.loads {
		outcome.Reserved[link] = Rate(l.clocks.atMost(int64(MaxRate)))
	}
	recordClasses(b.network, slices.Concat(b.admitted, refused), outcome.Classes)
	return nil
}

// recordClasses sizes the aggregates' classes for some flows. Where they do not fit,
// each class gets its rate and one packet.
func recordClasses(network Network, flows []*placement, classes []map[*Aggregate]Bucket) {
	crossing := map[int][]*placement{}
	for _, p := range flows {
		for _, link := range p.Path {
			if !network[link].Discipline.RateBased() {
				crossing[link] = append(crossing[link], p)
			}
		}
	}
	for index, flows := range crossing {
		link := network[index].Link
		var aggregates []*Aggregate
		var reservations []Reservation
		for _, p := range flows {
			if link.Blocking = max(link.Blocking, p.largest); p.Aggregate == nil {
				continue
			}
			i := slices.Index(aggregates, p.Aggregate)
			if i < 0 {
				i, aggregates, reservations = len(aggregates), append(aggregates, p.Aggregate), append(reservations, Reservation{})
			}
			r := &reservations[i]
			r.Rate = Rate(widen(p.clock).times(p.copies()).plus(widen(r.Rate)).atMost(int64(MaxRate)))
			r.MaxPacket = max(r.MaxPacket, p.largest)
		}
		sized, _, refusal := link.reserve(reservations, 0)
		classes[index] = map[*Aggregate]Bucket{}
		for i, r := range reservations {
			if classes[index][aggregates[i]] = (Bucket{r.Rate, r.MaxPacket}); refusal == nil {
				classes[index][aggregates[i]] = sized[i].Bucket
			}
		}
	}
}
