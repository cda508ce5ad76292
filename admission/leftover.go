package admission

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

func (s *site) formClasses() {
	if s.link.Discipline.RateBased() {
		return
	}
	o := s.link.order()
	for _, v := range s.visits {
		if v.group != nil {
			continue
		}
		v.key = o.key(v.tightest.local[v.hop])
		i, found := slices.BinarySearchFunc(s.classes, v.key, func(c []*visit, key int64) int { return cmp.Compare(c[0].key, key) })
		if !found {
			s.classes = slices.Insert(s.classes, i, nil)
		}
		s.classes[i] = append(s.classes[i], v)
	}
}

// classLoad is a class's sustained line and its largest packet.
type classLoad struct {
	line
	key     int64
	largest Size
}

// servePlain gives each plain visit the wait of the link's exact test, and the rate
// that the others leave it.
func (s *site) servePlain() *failure {
	var contracts []contract
	loads := make([]classLoad, len(s.classes))
	for i, visits := range s.classes {
		rank := visits[0].tightest.local[visits[0].hop]
		loads[i].key = visits[0].key
		for _, in := range byOrigin(visits) {
			hull := in.hull()
			if hull == nil {
				return tooBursty(s.index)
			}
			contracts = append(contracts, contract{hull, in.largest, rank, deadline{bound: MaxDuration}})
			loads[i].largest = max(loads[i].largest, in.largest)
		}
		for _, v := range visits {
			loads[i].line = loads[i].plus(v.sustained().line(v.copies))
		}
	}
	q := s.memory.queue(s.link, contracts)
	for i, visits := range s.classes {
		var services []service
		for _, v := range visits {
			if v.guarantee = (guarantee{wait: s.wait(q, v)}); len(v.visits) == 1 {
				if failed := v.check(); failed != nil {
					return failed
				}
				continue
			}
			if services == nil {
				services = s.services(loads, i)
			}
			v.lag = time.Duration(tooLong)
			for _, offered := range services {
				rate, lag := offered.leaves(v)
				v.rate, v.lag = rate, min(v.lag, lag+s.link.hold())
			}
		}
	}
	return nil
}

func (s *site) wait(q *queue, v *visit) time.Duration {
	// Capped traffic is counted in bytes on the wire, where no packet has a least size.
	var smallest Size
	rank := v.tightest.local[v.hop]
	if len(v.visits) == 1 {
		smallest = v.tightest.smallest
		if allowed := v.tightest.Bound - v.latency; s.hasty && s.limit == 0 && q.keeps(rank, smallest, allowed) {
			return allowed
		}
	}
	if wait, bounded := q.delay(rank, smallest); bounded {
		return wait
	}
	return time.Duration(tooLong)
}

// memory keeps the queues of recent analyses, with the delays found in them. A
// newcomer changes nothing upstream of itself.
type memory map[memoryKey]*queue

type memoryKey struct {
	link      Link
	contracts string
}

const maxRemembered = 256

func (m memory) queue(link Link, contracts []contract) *queue {
	var identities strings.Builder
	for _, c := range contracts {
		// No identity has a zero after its first four numbers, so this parts them.
		identities.WriteString(c.identity() + "\x00")
	}
	key := memoryKey{link, identities.String()}
	if m[key] == nil {
		if len(m) >= maxRemembered {
			clear(m)
		}
		m[key] = &queue{link: link, order: link.order()}
		for _, c := range contracts {
			m[key].add(c, 1)
		}
	}
	return m[key]
}

// service is a queue as one of its classes sees it. A packet that arrives t into a
// busy period waits for at most ahead + shared×t, its own bundle included, and that
// work is done at rate.
type service struct {
	ahead        wide
	shared, rate Rate
}

// leaves returns the second form of a visit's guarantee.
func (s service) leaves(v *visit) (Rate, time.Duration) {
	own := v.sustained()
	return s.rate - s.shared + own.Rate, timeFor(s.ahead.minus(nanobits(own.Burst-v.largest)), s.rate)
}

// services returns the ways to see the link from class p, by the terms listed at
// [order]. An earlier class counts either until the packet is sent, which slows the
// link, or for as long as it can overtake. Both leave the same rate.
func (s *site) services(loads []classLoad, p int) []service {
	o, key := s.link.order(), loads[p].key
	blocking := s.link.Blocking
	var earlier line
	var ahead, overtaking, shared wide
	for q, c := range loads {
		switch {
		case q < p:
			earlier, overtaking = earlier.plus(c.line), overtaking.plus(c.at(key-c.key+o.overtake()))
		case q == p:
			ahead, shared = ahead.plus(c.at(0)), shared.plus(c.rate)
		default:
			if blocking = max(blocking, c.largest); o.strict() {
				continue
			}
			if early := c.at(key - c.key + o.linger()); early.positive() {
				ahead = ahead.plus(early)
			}
			shared = shared.plus(c.rate)
		}
	}
	ahead = ahead.plus(nanobits(blocking + s.link.marked() + s.link.Priority.Burst))
	rate := s.link.Rate - s.link.Priority.Rate
	others, chasing := Rate(shared.atMost(int64(MaxRate))), Rate(earlier.rate.atMost(int64(MaxRate)))
	services := []service{{ahead.plus(earlier.at(0)), others, rate - chasing}}
	if p > 0 && !o.strict() {
		services = append(services, service{ahead.plus(overtaking), others + chasing, rate})
	}
	return services
}
