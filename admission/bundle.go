package admission

import (
	"slices"
	"time"
)

// bundle is traffic that stays in order from its first link to its last, so that its
// burst is paid for once. Plain flows in the same lane make one bundle. Where a clock
// tells the copies of a flow apart, each copy is one.
type bundle struct {
	flows []*placement
	// hull is the envelope of each of copies bundles.
	hull    []Bucket
	copies  int64
	largest Size
	// tightest is the flow with the shortest bound.
	tightest *placement
	latency  time.Duration
	visits   []visit
}

// visit is a bundle at one link.
type visit struct {
	*bundle
	hop  int
	site *site
	// key is the class of a plain bundle.
	key int64
	// buckets is the bundle's hull with the bursts grown, as it arrives.
	buckets []Bucket
	guarantee
	// group is nil unless the link serves the bundle as part of an aggregate.
	group *group
	lateness
}

// lateness is how long after their keys the packets of a member can leave a link.
type lateness struct {
	late time.Duration
	// byClock is no less, and also bounds the group's clock plus its slack.
	byClock time.Duration
	// together is the group's [Stream.Late].
	together time.Duration
}

func (v *visit) previous() *visit {
	if v.hop == 0 {
		return nil
	}
	return &v.visits[v.hop-1]
}

func (v *visit) last() bool { return v.hop == len(v.visits)-1 }

// sustained is one copy's slowest bucket.
func (v *visit) sustained() Bucket { return v.buckets[len(v.buckets)-1] }

func (v *visit) arrivals() []Bucket {
	if v.hop == 0 || len(v.buckets) == 1 {
		return v.buckets
	}
	return envelope(v.buckets)
}

// clock is one copy's guaranteed rate, for a bundle that is a single flow.
func (b *bundle) clock() Rate { return b.tightest.clock }

func (b *bundle) aggregate() *Aggregate { return b.tightest.Aggregate }

// bundleUp returns the flows' bundles, or the flow that makes one too large.
func bundleUp(network Network, flows []*placement) ([]*bundle, *placement) {
	bundles, lanes := make([]*bundle, 0, len(flows)), make(map[string]*bundle, len(flows))
	for _, p := range flows {
		merges := p.Aggregate == nil && !network.crossesRateBased(p.Path)
		b := lanes[p.lane]
		if b == nil || !merges {
			b = &bundle{hull: p.hull, copies: p.copies(), tightest: p, latency: network.latency(p.Path)}
			bundles = append(bundles, b)
		}
		if merges {
			lanes[p.lane], b.copies = b, 1
		}
		if b.flows, b.largest = append(b.flows, p), max(b.largest, p.largest); p.Bound < b.tightest.Bound {
			b.tightest = p
		}
	}
	for _, b := range bundles {
		if len(b.flows) == 1 && b.copies == b.tightest.copies() {
			continue
		}
		var sum curve
		for _, p := range b.flows {
			sum.add(p.hull, p.copies())
		}
		if b.hull = sum.hull(Bucket{}); b.hull == nil {
			return nil, b.tightest
		}
	}
	return bundles, nil
}

// inflow is visits that come from the same link, or from their sources.
type inflow struct {
	from    *site
	visits  []*visit
	largest Size
}

func byOrigin(visits []*visit) []inflow {
	var inflows []inflow
	for _, v := range visits {
		var from *site
		if v.hop > 0 {
			from = v.previous().site
		}
		i := slices.IndexFunc(inflows, func(in inflow) bool { return in.from == from })
		if i < 0 {
			i, inflows = len(inflows), append(inflows, inflow{from: from})
		}
		inflows[i].visits, inflows[i].largest = append(inflows[i].visits, v), max(inflows[i].largest, v.largest)
	}
	return inflows
}

// hull is the inflow's envelope, which cannot outrun the link that it comes from. It
// is nil if that is out of range.
func (in inflow) hull() []Bucket {
	var sum curve
	for _, v := range in.visits {
		sum.add(v.arrivals(), v.copies)
	}
	if in.from == nil {
		return sum.hull(Bucket{})
	}
	return sum.hull(Bucket{in.from.link.Rate, in.largest})
}
