package admission

import (
	"encoding/binary"
	"slices"
	"time"
)

// placement is a request with the choices that admission makes for it. They only
// decide the order in which links serve packets: what is proven is the bound from end
// to end, and no link is held to a local bound.
type placement struct {
	*Request
	index int
	// hull is one copy's envelope.
	hull              []Bucket
	smallest, largest Size
	local             []time.Duration
	clock             Rate
	// lane is equal for flows that have the same class on every link of the same path.
	lane string
}

func (p *placement) equivalent(other *placement) bool {
	return p.clock == other.clock && p.lane == other.lane
}

func newPlacement(r *Request, index int) *placement {
	p := &placement{Request: r, index: index, hull: envelope(r.Buckets), clock: r.SustainedRate()}
	p.smallest, p.largest = r.packets()
	return p
}

// queueing is what the latencies leave of the bound.
func (b *bookings) queueing(r *Request) time.Duration {
	return max(r.Bound-b.network.latency(r.Path), time.Nanosecond)
}

// clockShares are the percentages of its bound that a member may spend waiting for its
// own clock. The first leaves a little for later flows.
var clockShares = [...]int{80, 45, 97, 20, 5}

// preferred is the first of a request's placements.
func (b *bookings) preferred(r *Request, index int) *placement {
	if r.Aggregate != nil {
		return b.member(r, index, clockShares[0])
	}
	return b.plain(r, index, split(b.queueing(r), b.weights(r)))
}

// fewFlows is how many flows a part of a network can hold while other splits are still
// tried. In a crowd, a flow that is squeezed in shuts out more later ones than it gains.
const fewFlows = 32

// alternatives returns the placements to try when the preferred one has failed.
func (b *bookings) alternatives(r *Request, index int, failed *failure) []*placement {
	var others []*placement
	if r.Aggregate != nil {
		for _, share := range clockShares[1:] {
			others = append(others, b.member(r, index, share))
		}
		return others
	}
	if failed.Cause != BoundMissed || len(r.Path) == 1 || len(b.admitted) >= fewFlows {
		return nil
	}
	budget, weights, hops := b.queueing(r), b.weights(r), len(r.Path)
	even := slices.Repeat([]time.Duration{1}, len(r.Path))
	splits := [][]time.Duration{split(budget/2, weights), split(budget, even), split(budget/8, weights)}
	if i := slices.IndexFunc(b.admitted, func(p *placement) bool { return p.index == failed.victim }); i >= 0 {
		// Give way to the victim: with most of the budget where the two meet, or with all
		// of it and more at every link, since a burst is paid for once.
		meeting := slices.Clone(even)
		for hop, link := range r.Path {
			if slices.Contains(b.admitted[i].Path, link) {
				meeting[hop] = time.Duration(4 * hops)
			}
		}
		splits = [][]time.Duration{split(budget, meeting), split(budget, even), split(2*budget, weights), split(time.Duration(hops)*budget, even)}
	}
	for _, local := range splits {
		others = append(others, b.plain(r, index, local))
	}
	return others
}

// weights is the time that each link of a path would take to send its flows' bursts.
func (b *bookings) weights(r *Request) []time.Duration {
	hull := envelope(r.Buckets)
	own := widen(hull[len(hull)-1].Burst).times(r.copies())
	weights := make([]time.Duration, len(r.Path))
	for i, link := range r.Path {
		weights[i] = sendTime(Size(b.load(link).bursts.plus(own).atMost(int64(MaxSize))), b.network[link].Rate)
	}
	return weights
}

// split divides a budget among the links of a path in proportion to their weights.
func split(budget time.Duration, weights []time.Duration) []time.Duration {
	if len(weights) == 1 {
		return []time.Duration{budget}
	}
	var sum time.Duration
	for _, weight := range weights {
		sum += weight
	}
	local := make([]time.Duration, len(weights))
	for i, weight := range weights {
		share, _ := widen(budget).times(int64(weight)).divide(int64(sum))
		local[i] = roundDown(time.Duration(share.atMost(int64(MaxDuration))))
	}
	return local
}

// roundDown keeps the classes on a link few.
func roundDown(d time.Duration) time.Duration {
	round := max(min(d, 100), 1)
	for next := range roundDurations(0) {
		if next > d {
			break
		}
		round = next
	}
	return round
}

func (b *bookings) plain(r *Request, index int, local []time.Duration) *placement {
	p := newPlacement(r, index)
	p.local = local
	var lane []byte
	for i, link := range r.Path {
		lane = binary.AppendVarint(lane, int64(link))
		if !b.network[link].Discipline.RateBased() {
			lane = binary.AppendVarint(lane, b.network[link].order().key(local[i]))
		}
	}
	if len(r.Path) == 1 {
		// Nothing is gained by merging such flows, and the exact test tells their sizes apart.
		lane = binary.AppendVarint(lane, int64(p.smallest))
	}
	p.lane = string(lane)
	return p
}

// member gives a member of an aggregate the least clock rate at which the delays that
// depend on that rate take a percentage of its time. A rate-based link leaves no choice.
func (b *bookings) member(r *Request, index int, percent int) *placement {
	p := newPlacement(r, index)
	p.local = split(b.queueing(r), b.weights(r))
	if b.network.crossesRateBased(r.Path) {
		return p
	}
	allowed, fastest := b.queueing(r)*time.Duration(percent)/100, MaxRate
	for _, link := range r.Path {
		fastest = min(fastest, b.network[link].Rate)
	}
	fits := func(clock Rate) bool {
		wait := timeFor(backlog(p.hull, clock), clock)
		for _, link := range r.Path {
			class := widen(clock).times(r.copies()).plus(b.load(link).aggregates[r.Aggregate])
			wait += sendTime(p.largest, Rate(class.atMost(int64(MaxRate))))
		}
		return wait <= allowed
	}
	if fastest > p.clock && !fits(p.clock) && fits(fastest) {
		p.clock = edge(fastest, p.clock, exactly, fits)
	}
	return p
}
