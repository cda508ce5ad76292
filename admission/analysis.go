package admission

import (
	"slices"
	"time"
)

// analysis bounds a fixed set of flows. It goes over the links from upstream down,
// and each link's guarantees give the bursts at the next.
type analysis struct {
	bundles []*bundle
	// sites are in that order, as far as cycles allow.
	sites []*site
	// cycle is the links of one cycle, if there is any.
	cycle  []int
	effort int
}

// site is a link with the bundles that cross it.
type site struct {
	index int
	// link is as plain flows see it.
	link   Link
	visits []*visit
	// classes has the plain visits in order of key, unless the link is rate-based.
	classes [][]*visit
	groups  []*group
	largest Size
	// strict says that the link is served as by static priority.
	strict bool
	// limit is the size of the queue, or zero.
	limit Size

	// position is the site's place in the analysis, from 1.
	position int
	shares   map[shareKey]share
	memory   memory
	// hasty settles for any bound that a flow of one hop can bear.
	hasty bool
}

// failure is why some flows cannot all be admitted.
type failure struct {
	*Refusal
	victim int
	links  []int
}

func newAnalysis(network Network, flows []*placement, memory memory, hasty bool) (*analysis, *failure) {
	a := &analysis{}
	bundles, huge := bundleUp(network, flows)
	if huge != nil {
		return a, tooBursty(huge.Path[0])
	}
	a.bundles = bundles
	sites := map[int]*site{}
	for _, b := range bundles {
		b.visits = make([]visit, len(b.tightest.Path))
		buckets := slices.Repeat(b.hull, len(b.visits))
		for hop, index := range b.tightest.Path {
			s := sites[index]
			if s == nil {
				s = &site{index: index, link: network[index].Link, limit: network[index].QueueLimit, memory: memory, hasty: hasty}
				s.strict = s.link.order().strict()
				sites[index], a.sites = s, append(a.sites, s)
			}
			b.visits[hop] = visit{bundle: b, hop: hop, site: s, buckets: buckets[hop*len(b.hull):][:len(b.hull)]}
			s.visits, s.largest = append(s.visits, &b.visits[hop]), max(s.largest, b.largest)
		}
	}
	for _, s := range a.sites {
		a.effort += len(s.visits)
		if refusal := s.formGroups(); refusal != nil {
			return a, &failure{Refusal: refusal, links: []int{s.index}}
		}
		s.formClasses()
	}
	a.sort()
	return a, nil
}

func tooBursty(link int) *failure {
	return &failure{Refusal: noBound("the bursts would add up to more than %d bytes", MaxSize), links: []int{link}}
}

// sort puts each site before those that it feeds, by a search in depth.
func (a *analysis) sort() {
	const open = -1
	var stack []int
	left := len(a.sites)
	var search func(s *site)
	search = func(s *site) {
		s.position, stack = open, append(stack, s.index)
		for _, v := range s.visits {
			if v.last() {
				continue
			}
			if next := v.visits[v.hop+1].site; next.position == 0 {
				search(next)
			} else if next.position == open && a.cycle == nil {
				a.cycle = slices.Clone(stack[slices.Index(stack, next.index):])
			}
		}
		s.position, left, stack = left, left-1, stack[:len(stack)-1]
	}
	for _, s := range a.sites {
		if s.position == 0 {
			search(s)
		}
	}
	slices.SortFunc(a.sites, func(s, t *site) int { return s.position - t.position })
}

// maxSweeps limits the search for bursts that a cycle of links does not exceed.
const maxSweeps = 40

// prove finds every visit's guarantee, or a bound that could be missed.
//
// In a cycle it assumes the bursts that come back upstream, and raises them until a
// whole sweep stays within them. Then they hold: the first packet to exceed one would
// have to come from links whose own arrivals were within theirs until then.
func (a *analysis) prove() *failure {
	for sweep := range maxSweeps {
		settled := true
		for _, s := range a.sites {
			a.effort += len(s.visits) + (8+len(s.classes))*len(s.classes)
			raised, failed := s.step()
			if failed != nil && sweep > 0 {
				// The bursts were still growing, so no delay is the worst.
				failed.Delay, failed.links = 0, a.cycle
			}
			if failed != nil {
				return failed
			}
			settled = settled && !raised
		}
		if settled {
			return a.recheck()
		}
	}
	return &failure{Refusal: noBound("the bursts feed each other, and no limit to them was found"), links: a.cycle}
}

// recheck tests the bounds of a cycle again, now that nothing changes.
func (a *analysis) recheck() *failure {
	if a.cycle == nil {
		return nil
	}
	for _, s := range a.sites {
		s.shares = nil
	}
	for _, b := range a.bundles {
		if failed := b.check(); failed != nil {
			return failed
		}
	}
	return nil
}

// step works out a link's guarantees and passes the bursts on. It reports whether
// anything that goes back upstream has changed.
func (s *site) step() (raised bool, failed *failure) {
	s.shares = nil
	var wasLate []lateness
	for _, v := range s.visits {
		if v.aggregate() != nil {
			wasLate = append(wasLate, v.lateness)
		}
	}
	if failed := s.serve(); failed != nil {
		return false, failed
	}
	for _, v := range s.visits {
		later := false
		if v.aggregate() != nil {
			later, wasLate = v.lateness != wasLate[0], wasLate[1:]
		}
		if v.wait > MaxDuration || v.late > MaxDuration {
			return false, v.missed(0)
		}
		if v.last() {
			if failed := v.check(); failed != nil {
				return false, failed
			}
			continue
		}
		next := &v.visits[v.hop+1]
		upstream := next.site.position < s.position
		raised = raised || upstream && later
		for i, b := range v.buckets {
			burst := b.Burst + v.growth(b)
			if upstream && burst > next.buckets[i].Burst {
				// A little more than is needed ends the search sooner.
				burst, raised = burst+(burst-v.hull[i].Burst)/32, true
			}
			if next.buckets[i].Burst = max(next.buckets[i].Burst, burst); burst > MaxSize {
				return false, tooBursty(next.site.index)
			}
		}
	}
	return raised, nil
}

// serve sets the guarantee of each visit. It stops at a failure that is certain.
func (s *site) serve() *failure {
	if s.link.Discipline.RateBased() {
		s.serveByClock()
	} else if failed := s.servePlain(); failed != nil {
		return failed
	}
	for _, g := range s.groups {
		if !g.serve() {
			return tooBursty(s.index)
		}
	}
	return s.checkLimit()
}

func (b *bundle) check() *failure {
	if delay := b.delay(b.tightest.Bound); delay > b.tightest.Bound {
		return b.missed(delay)
	}
	return nil
}

func (b *bundle) missed(delay time.Duration) *failure {
	if delay > MaxDuration {
		delay = 0
	}
	return &failure{Refusal: &Refusal{Cause: BoundMissed, Bound: b.tightest.Bound, Delay: delay}, victim: b.tightest.index}
}
