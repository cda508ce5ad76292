package admission_test

import (
	"cmp"
	"math/bits"
	"math/rand/v2"
	"slices"
	"time"

	. "github.com/dueline/dueline/admission" //nolint:revive // The tests use only what is exported.
)

// This file sends an aggregate through a model of a node's kernel, against an
// adversary who runs the other aggregates, the plain flows and the transit times.

// keyed is a packet of the aggregate under test.
type keyed struct {
	member        int
	size          Size
	born, at, key time.Duration
	band          int64
}

// tokens is an HTB class's bucket, in nanobits.
type tokens struct {
	Bucket
	level int64
	now   time.Duration
}

func (b *tokens) green(now time.Duration) bool {
	b.level, b.now = min(b.level+int64(b.Rate)*int64(now-b.now), int64(b.Burst)*8e9), now
	return b.level >= 0
}

// node is one link. Its first class is the aggregate under test.
type node struct {
	link    Link
	classes []AggregateClass
	stage   Stage
	hop     Hop
	// harsh rivals never rest, and the plain flows fill the link always or never.
	harsh bool
	// clamped counts the packets whose key was outside the bands.
	clamped int
	// green is all that was sent ahead of the plain flows.
	green []keyed
}

// moods switches something on and off at random times.
type moods struct {
	random                *rand.Rand
	on                    bool
	until                 time.Duration
	longestOn, longestOff time.Duration
}

func newMoods(random *rand.Rand) *moods {
	scale := func() time.Duration { return 10 * time.Microsecond << random.IntN(13) }
	return &moods{random: random, longestOn: scale(), longestOff: scale()}
}

func (m *moods) at(now time.Duration) bool {
	if now >= m.until {
		longest := m.longestOn
		if m.on = !m.on; !m.on {
			longest = m.longestOff
		}
		m.until = now + time.Duration(m.random.Int64N(int64(longest)))
	}
	return m.on
}

// send returns the packets as they leave: at is the end of the transmission, and key
// is as the stamp, taken at its start, would give it at that time.
func (n *node) send(random *rand.Rand, arrivals []keyed) (sent []keyed) {
	slices.SortStableFunc(arrivals, func(a, b keyed) int { return cmp.Compare(a.at, b.at) })
	takes := func(size Size) time.Duration { return time.Duration(int64(size) * 8e9 / int64(n.link.Rate)) }
	buckets, eager := make([]tokens, len(n.classes)), make([]*moods, len(n.classes))
	for i, c := range n.classes {
		buckets[i], eager[i] = tokens{Bucket: c.Bucket, level: int64(c.Bucket.Burst) * 8e9}, newMoods(random)
	}
	plain := eager[0]
	if n.harsh {
		for _, m := range eager {
			m.on, m.until = true, MaxDuration
		}
		plain.on = n.hop.ByArrival || random.IntN(2) == 0
	}
	var queue []keyed
	var now, busySince time.Duration
	spend := func(class int, size Size) {
		buckets[class].level -= int64(size) * 8e9
		n.green = append(n.green, keyed{size: size, at: now})
	}
	for len(arrivals) > 0 || len(queue) > 0 {
		for ; len(arrivals) > 0 && arrivals[0].at <= now; arrivals = arrivals[1:] {
			p := arrivals[0]
			if len(queue) == 0 {
				busySince = p.at
			}
			if n.hop.ByArrival {
				p.key = p.at
			}
			offset := p.key - busySince + n.stage.Lead
			if p.band = min(max(int64(offset/n.stage.Quantum), 0), 479); !n.hop.ByArrival && (offset < 0 || offset >= 480*n.stage.Quantum) {
				n.clamped++
			}
			behind, _ := slices.BinarySearchFunc(queue, p.band+1, func(q keyed, band int64) int { return cmp.Compare(q.band, band) })
			queue = slices.Insert(queue, behind, p)
		}
		rival := 0
		for i := 1; i < len(buckets); i++ {
			if buckets[i].green(now) && eager[i].at(now) && len(queue) > 0 {
				rival = i
			}
		}
		switch green := buckets[0].green(now); {
		case rival > 0:
			spend(rival, n.classes[rival].MaxPacket)
			now += takes(n.classes[rival].MaxPacket)
		case len(queue) > 0 && (green || !plain.at(now)):
			p := queue[0]
			if queue = queue[1:]; green {
				spend(0, p.size)
			}
			lag := stamp(now - p.key)
			now += takes(p.size)
			p.at, p.key = now, now-lag
			sent = append(sent, p)
		case len(queue) > 0:
			now += takes(n.link.Blocking)
		default:
			// Something starts just before the next arrival.
			now = max(now, arrivals[0].at-1) + takes(n.link.Blocking)
		}
	}
	return sent
}

// stamp rounds a lag down, in steps of at least 2¹⁴ ns with six significant bits.
func stamp(lag time.Duration) time.Duration {
	lag = min(lag, 258*ms)
	shift := max(14, bits.Len64(uint64(max(lag, -lag)))-6)
	return lag >> shift << shift
}

// cross adds the transit to the next node, which keeps the order of each member's
// packets and keys, and no other.
func (n *node) cross(random *rand.Rand, packets []keyed) []keyed {
	slow, last := map[int]*moods{}, map[int]keyed{}
	packets = slices.Clone(packets)
	for i := range packets {
		p := &packets[i]
		if slow[p.member] == nil {
			slow[p.member] = newMoods(random)
		}
		transit := n.hop.Fixed
		if slow[p.member].at(p.at) {
			transit += n.hop.Jitter
		}
		transit = max(transit, last[p.member].at-p.at)
		p.at, p.key = p.at+transit, max(p.key+transit, last[p.member].key)
		last[p.member] = *p
	}
	return packets
}

// emit returns a member's packets with their clocks: bursts that start near a
// common time, and pauses.
func emit(random *rand.Rand, member int, f Flow, clock Rate, together, horizon time.Duration) (packets []keyed) {
	contract, pattern := newPolicer(f.Buckets), random.IntN(3)
	at, key := together+[]time.Duration{0, 1, time.Duration(random.IntN(5e6))}[random.IntN(3)], time.Duration(0)
	for at < horizon && len(packets) < 400 {
		size := f.MaxPacket
		if pattern > 0 && random.IntN(3) == 0 {
			size = 1 + Size(random.Int64N(int64(size)))
		}
		if pattern == 2 && random.IntN(30) == 0 {
			at += time.Duration(random.IntN(20e6))
		}
		at = contract.send(at, size)
		key = max(key, at) + time.Duration(int64(size)*8e9/int64(clock))
		packets = append(packets, keyed{member: member, size: size, born: at, at: at, key: key})
	}
	return packets
}

// breaks reports whether some packets, in order of time, exceed one of the buckets.
func breaks(packets []keyed, buckets ...Bucket) bool {
	contract := newPolicer(buckets)
	return slices.ContainsFunc(packets, func(p keyed) bool { return contract.send(p.at, p.size) > p.at })
}
