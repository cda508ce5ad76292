package sched_test

import (
	"math/big"
	"slices"
	"testing"
	"time"

	"github.com/dueline/dueline/internal/sched"
)

type charge struct {
	at   time.Duration
	size sched.Size
}

// withinContract is the definition: no window that ends with the last packet holds
// more than burst + rate × length.
func withinContract(buckets []sched.Bucket, charges []charge) bool {
	last := charges[len(charges)-1].at
	for _, b := range buckets {
		over := -b.Burst
		for i := len(charges) - 1; i >= 0; i-- {
			over += charges[i].size
			sent := new(big.Int).Mul(big.NewInt(int64(over)), big.NewInt(8e9))
			if sent.Cmp(new(big.Int).Mul(big.NewInt(int64(b.Rate)), big.NewInt(int64(last-charges[i].at)))) > 0 {
				return false
			}
		}
	}
	return true
}

func TestPolicerPassesExactlyWhatEveryWindowAllows(t *testing.T) {
	verdicts := map[bool]int{}
	for seed := range 200 {
		random := seeded(seed)
		contract := sched.Contract{MinPacket: sched.Size(random.IntN(100)), MaxPacket: 1400}
		for range 1 + random.IntN(3) {
			rate := sched.Rate(1 + random.Int64N(1<<(10+random.IntN(36))))
			if seed%2 == 0 {
				// Rates that the timebase lacks, but at which windows end on a nanosecond.
				rate = sched.Rate(3e6 * (1 + random.IntN(7)))
			}
			contract.Buckets = append(contract.Buckets, sched.Bucket{Rate: rate, Burst: sched.Size(1200 + random.IntN(4000))})
		}
		policer := sched.NewPolicer(base, contract)
		var now time.Duration
		var passed []charge
		for range 60 {
			size := sched.Size(1 + random.IntN(1500))
			if earliest := policer.Earliest(size); earliest != sched.Never && random.IntN(4) > 0 {
				now = max(now, base.Duration(earliest)-time.Duration(random.IntN(2)))
			} else {
				now += time.Duration(random.IntN(1e6))
			}
			with := append(slices.Clip(passed), charge{now, max(size, contract.MinPacket)})
			want := size <= contract.MaxPacket && withinContract(contract.Buckets, with)
			if got := policer.Conforms(base.Time(now), size); got != want {
				t.Fatalf("seed %d: %d bytes at %v conform: %v, want %v", seed, size, now, got, want)
			}
			if verdicts[want]++; want {
				passed = with
			}
		}
	}
	if verdicts[true] < 2000 || verdicts[false] < 2000 {
		t.Errorf("the verdicts are too one-sided to show much: %v", verdicts)
	}
}

// since adds up the charges that are less than length before the last.
func since(charges []charge, length time.Duration) (packets int, size sched.Size) {
	for _, c := range charges {
		if charges[len(charges)-1].at-c.at < length {
			packets, size = packets+1, size+c.size
		}
	}
	return packets, size
}

func TestEachModelsPolicerPassesExactlyWhatItsDefinitionAllows(t *testing.T) {
	const ms = time.Millisecond
	for name, test := range map[string]struct {
		contract sched.Contract
		allows   func([]charge) bool
	}{
		"peak rate": {sched.Contract{PeakRate: 4e6, MaxPacket: 1000}, func(c []charge) bool {
			packets, _ := since(c, 2*ms)
			return packets == 1
		}},
		"frame": {sched.Contract{Frame: sched.Window{Length: 10 * ms, Size: 3000}}, func(c []charge) bool {
			_, size := since(c, c[len(c)-1].at%(10*ms)+1)
			return size <= 3000
		}},
		"spacing": {sched.Contract{MinGap: ms, Windows: []sched.Window{{Length: 10 * ms, Size: 2500}}}, func(c []charge) bool {
			packets, _ := since(c, ms)
			_, size := since(c, 10*ms)
			return packets == 1 && size <= 2500
		}},
		"D-BIND": {sched.Contract{Windows: []sched.Window{{Length: 2 * ms, Size: 900}, {Length: 15 * ms, Size: 4000}}}, func(c []charge) bool {
			_, short := since(c, 2*ms)
			_, long := since(c, 15*ms)
			return short <= 900 && long <= 4000
		}},
		"packet rate": {sched.Contract{PacketsPerSecond: 400, BurstPackets: 3}, func(c []charge) bool {
			for i := range c {
				if time.Duration(len(c)-i-3)*time.Second > 400*(c[len(c)-1].at-c[i].at) {
					return false
				}
			}
			return true
		}},
	} {
		random, verdicts := seeded(1), map[bool]int{}
		policer := sched.NewPolicer(base, test.contract)
		var now time.Duration
		var passed []charge
		for range 2000 {
			size := sched.Size(100 + 100*random.IntN(10))
			if earliest := policer.Earliest(size); earliest != sched.Never && random.IntN(2) == 0 {
				now = max(now, base.Duration(earliest)-time.Duration(random.IntN(2)))
			} else {
				now += time.Duration(random.IntN(3)) * ms
			}
			with := append(slices.Clip(passed), charge{now, size})
			want := test.allows(with)
			if got := policer.Conforms(base.Time(now), size); got != want {
				t.Fatalf("%s: %d bytes at %v conform: %v, want %v", name, size, now, got, want)
			}
			if verdicts[want]++; want {
				passed = with
			}
		}
		if verdicts[true] < 300 || verdicts[false] < 300 {
			t.Errorf("%s: the verdicts are too one-sided to show much: %v", name, verdicts)
		}
	}
}
