package admission_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	. "github.com/dueline/dueline/admission" //nolint:revive // The tests use only what is exported.
)

// crowd returns distinct two-bucket flows in twelve classes, which together take
// about half of a 100 Gbit/s link.
func crowd(n int) []Flow {
	random := rand.New(rand.NewPCG(1, 1))
	flows := make([]Flow, n)
	for i := range flows {
		rate, burst := Rate(1+random.Int64N(100e9/int64(n))), Size(1500+random.Int64N(4e8/int64(n)))
		flows[i] = Flow{
			Buckets:   []Bucket{{4 * rate, 1500}, {rate, burst}},
			MaxPacket: 1500,
			Bound:     time.Duration(1+i%12) * 5 * ms,
		}
	}
	return flows
}

// BenchmarkAdmit adds one flow to a link that holds many, and takes it out again.
func BenchmarkAdmit(b *testing.B) {
	for _, n := range []int{100, 10_000, 100_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			ledger := holding(b, Link{Rate: 100e9, Discipline: RPQPlus, Ladder: kernelLadder}, crowd(n)...)
			if err := ledger.Admit(); err != nil {
				b.Fatal(err)
			}
			flow := Flow{Buckets: []Bucket{{10e6, 1500}, {1e6, 20000}}, Bound: 20 * ms}
			for b.Loop() {
				if err := ledger.Admit(flow); err != nil {
					b.Fatal(err)
				}
				ledger.Remove(flow)
			}
		})
	}
}

func BenchmarkAdvise(b *testing.B) {
	ledger := holding(b, Link{Rate: 100e9, Discipline: RPQPlus, Ladder: kernelLadder}, crowd(10_000)...)
	flow := simple(10e9, 1<<30, 1500, 20*ms)
	if ledger.Admit() != nil || ledger.Admit(flow) == nil {
		b.Fatal("the crowd must fit, and the flow must not")
	}
	for b.Loop() {
		ledger.Advise(flow)
	}
}
