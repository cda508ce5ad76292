package sched_test

import (
	"math/big"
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
			with := append(passed[:len(passed):len(passed)], charge{now, max(size, contract.MinPacket)})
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
