package sched_test

import (
	"cmp"
	"slices"
	"testing"
	"time"

	"github.com/dueline/dueline/internal/sched"
)

func TestASecondsWorthOfBitsTakesExactlyASecond(t *testing.T) {
	rates := []sched.Rate{155e6, 1544e3, 3e6, 7e9, 96e3, 2830e3, 100e12}
	base := sched.NewTimebase(rates...)
	for _, rate := range rates {
		pace, size := base.Pace(rate), sched.Size(rate/8)
		if sum := pace.Of(1).Add(pace.Of(size - 2)).Add(pace.Of(1)); sum != base.Time(time.Second) {
			t.Errorf("at %d bit/s it takes %v s", rate, base.Seconds(sum))
		}
	}
}

func TestRatesWithNothingInCommonAreNeverRoundedAgainstTheLink(t *testing.T) {
	primes := []sched.Rate{999999937, 999999929, 999999893, 999999883}
	base := sched.NewTimebase(primes...)
	for _, rate := range primes {
		pace := base.Pace(rate)
		if got := pace.Of(1).Add(pace.Of(sched.Size(rate - 1))); base.Time(8*time.Second).Before(got) || base.Seconds(got) != 8 {
			t.Errorf("at %d bit/s, 8 s of traffic takes %v s", rate, base.Seconds(got))
		}
	}
}

func TestDurationsRoundUpOnBothSidesOfZero(t *testing.T) {
	base := sched.NewTimebase(24e9)
	third := base.Pace(24e9).Of(1)
	for _, d := range []time.Duration{0, 1, -1, time.Second, -time.Second, 200 * 8760 * time.Hour, -200 * 8760 * time.Hour} {
		at := base.Time(d)
		got := [3]time.Duration{base.Duration(at.Sub(third)), base.Duration(at), base.Duration(at.Add(third))}
		if want := [3]time.Duration{d, d, d + 1}; got != want {
			t.Errorf("around %v: got %v, want %v", d, got, want)
		}
		if base.Seconds(at) != float64(d)/1e9 || base.Seconds(at.Sub(third)) > base.Seconds(at) {
			t.Errorf("%v is %v s, and just before it is %v s", d, base.Seconds(at), base.Seconds(at.Sub(third)))
		}
	}
}

func TestTheLargestBurstAtTheLowestRateDoesNotOverflow(t *testing.T) {
	base := sched.NewTimebase()
	if longest := base.Pace(1).Of(1 << 44); !base.Pace(1).Of(1<<43).Before(longest) || !longest.Before(longest.Add(longest)) {
		t.Error("16 TiB at 1 bit/s overflows")
	}
}

func TestHeapSortsByKeyThenRank(t *testing.T) {
	type pair struct{ key, rank int }
	random := seeded(1)
	var heap sched.Heap[pair]
	var want []pair
	for _, rank := range random.Perm(3000) {
		p := pair{random.IntN(50) - 25, rank}
		heap.Push(base.Time(time.Duration(p.key)*time.Hour), uint64(rank), p)
		want = append(want, p)
		slices.SortFunc(want, func(a, b pair) int { return cmp.Or(a.key-b.key, a.rank-b.rank) })
		for ; len(want) > 0 && random.IntN(100) < 49; want = want[1:] {
			if got := heap.Pop(); got != want[0] {
				t.Fatalf("got %v, want %v", got, want[0])
			}
		}
		if (heap.First() == nil) != (len(want) == 0) {
			t.Fatalf("First is %v with %d entries", heap.First(), len(want))
		}
	}
}
