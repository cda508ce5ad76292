package admission_test

import (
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
