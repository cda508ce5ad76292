package admission

import (
	"encoding/binary"
	"iter"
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

func (b *bookings) newPlacement(r *Request, index int) *placement {
	p := &placement{Request: r, index: index, hull: envelope(r.Buckets), clock: r.SustainedRate()}
	p.smallest, p.largest = r.packets()
	return p
}

// queueing is what the latencies leave of the bound.
func (b *bookings) queueing(r *Request) time.Duration {
	return max(r.Bound-b.network.latency(r.Path), time.Nanosecond)
}

// preferred is the first of a request's placements.
func (b *bookings) preferred(r *Request, index int) *placement {
	if r.Aggregate != nil {
		return b.member(r, index, clockShares[0])
	}
	return b.plain(r, index, b.split(r, 100))
}

// clockShares are the percentages of its bound that a member may spend waiting for its
// own clock. The first leaves a little for later flows.
var clockShares = [...]time.Duration{80, 45, 97, 20, 5}

// placements yields the placements to try, best first. failures has the failures of
// those yielded so far.
func (b *bookings) placements(r *Request, index int, failures *[]*failure) iter.Seq[*placement] {
	return func(yield func(*placement) bool) {
		if !yield(b.preferred(r, index)) {
			return
		}
		if r.Aggregate != nil {
			for _, share := range clockShares[1:] {
				if !yield(b.member(r, index, share)) {
					return
				}
			}
			return
		}
		first := (*failures)[0]
		if len(r.Path) == 1 || first.Cause != BoundMissed || Experiment&1 != 0 {
			return
		}
		// Be more urgent while the flow itself is late, and less while another is.
		percents := []time.Duration{200, 400}
		if first.victim == index {
			percents = []time.Duration{50, 25}
		}
		for _, percent := range percents {
			if last := (*failures)[len(*failures)-1]; (last.victim == index) != (first.victim == index) {
				return
			}
			if !yield(b.plain(r, index, b.split(r, percent))) {
				return
			}
		}
	}
}

var Experiment int

// split divides a percentage of the time for queueing among the links of a path, in
// proportion to the time that each would take to send its flows' bursts.
func (b *bookings) split(r *Request, percent time.Duration) []time.Duration {
	budget := b.queueing(r)
	if len(r.Path) == 1 {
		return []time.Duration{budget}
	}
	hull := envelope(r.Buckets)
	own := widen(hull[len(hull)-1].Burst).times(r.copies())
	local, sum := make([]time.Duration, len(r.Path)), int64(0)
	for i, link := range r.Path {
		bursts := Size(b.load(link).bursts.plus(own).atMost(int64(MaxSize)))
		local[i] = sendTime(bursts, b.network[link].Rate)
		if Experiment&2 != 0 {
			local[i] = 1
		}
		sum += int64(local[i])
	}
	for i, weight := range local {
		share, _ := widen(budget * percent / 100).times(int64(weight)).divide(sum)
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
	p := b.newPlacement(r, index)
	p.local = local
	var lane []byte
	for i, link := range r.Path {
		lane = binary.AppendVarint(lane, int64(link))
		if b.network[link].Discipline != VirtualClock {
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
// depend on that rate take a percentage of its time. A VirtualClock link leaves no choice.
func (b *bookings) member(r *Request, index int, percent time.Duration) *placement {
	p := b.newPlacement(r, index)
	p.local = b.split(r, 100)
	if b.network.crossesVirtualClock(r.Path) {
		return p
	}
	allowed, fastest := b.queueing(r)*percent/100, MaxRate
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
