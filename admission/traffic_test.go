package admission_test

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dueline/dueline/admission"
)

// The brute force below counts time in slots of a millisecond, in which 8 kbit/s
// make one byte.
const (
	modelSlot                  = time.Millisecond
	bytePerSlot admission.Rate = 8000
)

func TestEachModelHasTheCoverWorkedOutForIt(t *testing.T) {
	type buckets = []admission.Bucket
	const ms = time.Millisecond
	for name, test := range map[string]struct {
		traffic admission.Traffic
		want    buckets
	}{
		"peak rate": {admission.Traffic{PeakRate: 10e6, MaxPacket: 1500}, buckets{{Rate: 10e6, Burst: 1500}}},
		"frame":     {admission.Traffic{Frame: admission.Window{Rate: 2e6, Interval: 20 * ms}}, buckets{{Rate: 2e6, Burst: 10000}}},
		// The 25th packet can come at 24 ms, by when 2 Mbit/s have made 6000 bytes.
		"spacing": {admission.Traffic{Spacing: admission.Spacing{Min: ms, Average: 4 * ms, Interval: 100 * ms}, MaxPacket: 1000}, buckets{{Rate: 8e6, Burst: 1000}, {Rate: 2e6, Burst: 19000}}},
		"D-BIND":  {admission.Traffic{DBIND: []admission.Window{{Rate: 2e6, Interval: 100 * ms}, {Rate: 8e6, Interval: 10 * ms}}}, buckets{{Rate: 8e6, Burst: 10000}, {Rate: 2e6, Burst: 21250}}},
		"packet rate": {
			admission.Traffic{Buckets: buckets{{Rate: 9e6, Burst: 3000}}, PacketRate: admission.PacketRate{PerSecond: 1000, Burst: 10}, MaxPacket: 500},
			buckets{{Rate: 9e6, Burst: 3000}, {Rate: 4e6, Burst: 5000}},
		},
		"limits too large to matter": {
			admission.Traffic{Spacing: admission.Spacing{Min: 1, Average: time.Second, Interval: time.Second}, PacketRate: admission.PacketRate{PerSecond: 1e9, Burst: 1e9}, MaxPacket: 1 << 30},
			buckets{{Rate: 8 << 30, Burst: 1 << 30}},
		},
	} {
		if got, err := test.traffic.Cover(8); err != nil || !slices.Equal(got, test.want) {
			t.Errorf("%s: got %v and %v, want %v", name, got, err, test.want)
		}
	}
}

func TestAThinnedCoverKeepsTheBucketsThatMatterMost(t *testing.T) {
	traffic := admission.Traffic{Buckets: []admission.Bucket{{Rate: 100e6, Burst: 1000}, {Rate: 99e6, Burst: 1005}, {Rate: 10e6, Burst: 5000}, {Rate: 1e6, Burst: 100000}}}
	for limit, kept := range map[int][]int{1: {3}, 2: {0, 3}, 3: {0, 2, 3}, 4: {0, 1, 2, 3}} {
		var want []admission.Bucket
		for _, i := range kept {
			want = append(want, traffic.Buckets[i])
		}
		if got, err := traffic.Cover(limit); err != nil || !slices.Equal(got, want) {
			t.Errorf("at most %d: got %v and %v, want %v", limit, got, err, want)
		}
	}
}

func TestAContractThatMakesNoSenseHasNoCover(t *testing.T) {
	const ms = time.Millisecond
	for want, traffic := range map[string]admission.Traffic{
		"needs at least one of":      {PacketRate: admission.PacketRate{PerSecond: 1, Burst: 1}, MaxPacket: 100},
		"need a maxPacketSize":       {PeakRate: 1e6},
		"min <= average <= interval": {Spacing: admission.Spacing{Min: 2 * ms, Average: ms, Interval: 9 * ms}, MaxPacket: 100},
		"frame allows 125 bytes":     {Frame: admission.Window{Rate: 1e6, Interval: ms}, MaxPacket: 126},
		"dbind[1] needs a rate":      {DBIND: []admission.Window{{Rate: 1e6, Interval: ms}, {Rate: 1e6, Interval: 0}}},
		"dbind[0] allows more than":  {DBIND: []admission.Window{{Rate: admission.MaxRate, Interval: admission.MaxDuration}}},
		"packetRate needs":           {PeakRate: 1e6, MaxPacket: 100, PacketRate: admission.PacketRate{PerSecond: 5}},
	} {
		if _, err := traffic.Cover(8); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// modelAllows applies the models' definitions to the sizes sent in each slot so far.
func modelAllows(tr admission.Traffic, sent [][]admission.Size) bool {
	now := len(sent) - 1
	last := func(slots int) (packets int, bytes admission.Size) {
		for _, sizes := range sent[max(len(sent)-slots, 0):] {
			for _, size := range sizes {
				packets, bytes = packets+1, bytes+size
			}
		}
		return packets, bytes
	}
	slots := func(d time.Duration) int { return int(d / modelSlot) }
	allowed := true
	if tr.PeakRate > 0 {
		packets, _ := last(int(admission.Rate(tr.MaxPacket) * bytePerSlot / tr.PeakRate))
		allowed = packets <= 1
	}
	if f := tr.Frame; f.Rate > 0 {
		_, bytes := last(now%slots(f.Interval) + 1)
		allowed = allowed && int(bytes) <= int(f.Rate/bytePerSlot)*slots(f.Interval)
	}
	if s := tr.Spacing; s.Interval > 0 {
		packets, _ := last(slots(s.Min))
		_, bytes := last(slots(s.Interval))
		allowed = allowed && packets <= 1 && int(bytes)*slots(s.Average) <= int(tr.MaxPacket)*slots(s.Interval)
	}
	for _, w := range tr.DBIND {
		_, bytes := last(slots(w.Interval))
		allowed = allowed && int(bytes) <= int(w.Rate/bytePerSlot)*slots(w.Interval)
	}
	for length := 0; length <= now && tr.PacketRate.PerSecond > 0; length++ {
		packets, _ := last(length + 1)
		allowed = allowed && 1000*(int64(packets)-tr.PacketRate.Burst) <= tr.PacketRate.PerSecond*int64(length)
	}
	return allowed
}

// randomModels returns a contract with the models whose bits are set in kinds.
func randomModels(random *rand.Rand, kinds int) admission.Traffic {
	slots := func(from, to int) time.Duration { return time.Duration(from+random.IntN(to-from+1)) * modelSlot }
	window := func() admission.Window {
		return admission.Window{Rate: bytePerSlot * admission.Rate(1+random.IntN(3)), Interval: slots(4, 12)}
	}
	tr := admission.Traffic{MaxPacket: 4}
	if kinds&1 != 0 {
		tr.PeakRate = bytePerSlot << random.IntN(3)
	}
	if kinds&2 != 0 {
		tr.Frame = window()
	}
	if kinds&4 != 0 {
		tr.Spacing = admission.Spacing{Min: slots(1, 2), Average: slots(2, 5), Interval: slots(5, 15)}
	}
	if kinds&8 != 0 {
		tr.DBIND = []admission.Window{window(), window(), window()}[:1+random.IntN(3)]
	}
	if kinds&16 != 0 {
		tr.PacketRate = admission.PacketRate{PerSecond: 100 + random.Int64N(900), Burst: 1 + random.Int64N(4)}
	}
	return tr
}

func TestNothingThatAModelAllowsExceedsItsConstraintFunctionOrItsCover(t *testing.T) {
	const horizon = 40
	for seed := range 600 {
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		kinds := 1 + seed%15 + 16*(seed/15%2)
		tr := randomModels(random, kinds)
		cover, err := tr.Cover(1 + random.IntN(8))
		if err != nil {
			t.Fatal(err)
		}

		// Sources are greedy from some slot on, with the largest packets that fit.
		var seen [horizon]admission.Size
		for start := range 12 {
			sent, totals := slices.Repeat([][]admission.Size{nil}, start), make([]admission.Size, horizon+1)
			for now := range horizon {
				sent = append(sent, nil)
				totals[now+1] = totals[now]
				for size := tr.MaxPacket; size > 0; {
					slot := &sent[start+now]
					if *slot = append(*slot, size); modelAllows(tr, sent) {
						totals[now+1] += size
					} else {
						*slot, size = (*slot)[:len(*slot)-1], size-1
					}
				}
				for length := range now + 1 {
					seen[length] = max(seen[length], totals[now+1]-totals[now-length])
				}
			}
		}

		// One model's own function is exact, unless its intervals get in each other's way.
		exact := kinds == 1 || kinds == 2 || kinds == 4 && tr.Spacing.Interval%tr.Spacing.Min == 0 || kinds == 8 && len(tr.DBIND) == 1
		for length, bytes := range seen {
			most, err := tr.Most(time.Duration(length) * modelSlot)
			if err != nil || bytes > most || exact && bytes != most {
				t.Fatalf("%+v: %d bytes in %d slots, where A* is %d: %v", tr, bytes, length, most, err)
			}
			for _, b := range cover {
				if admission.Rate(bytes-b.Burst)*bytePerSlot > b.Rate*admission.Rate(length) {
					t.Fatalf("%+v: %d bytes in %d slots are above %v", tr, bytes, length, b)
				}
			}
		}
	}
}
