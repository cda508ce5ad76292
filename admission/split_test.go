package admission_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	. "github.com/dueline/dueline/admission" //nolint:revive // The tests use only what is exported.
)

// backbone returns ten links in a row, some ten times as fast as others, and more
// requests for stretches of it than fit.
func backbone(seed uint64, discipline Discipline, flows int) (Network, []Request) {
	random := rand.New(rand.NewPCG(seed, 0))
	network := make(Network, 10)
	for i := range network {
		rate := []Rate{100e6, 100e6, 250e6, 1e9, 1e9}[random.IntN(5)]
		network[i].Link = Link{Rate: rate, Discipline: discipline, Rotation: ms / 4}
	}
	requests := make([]Request, flows)
	for i := range requests {
		r := &requests[i]
		r.Flow = simple(Rate(100e3+random.IntN(900e3)), Size(1500<<random.IntN(4)), 1500, 10*ms<<random.IntN(4))
		from, to := random.IntN(10), random.IntN(10)
		for link := min(from, to); link <= max(from, to); link++ {
			r.Path = append(r.Path, link)
		}
	}
	return network, requests
}

func countAdmitted(t fataler, network Network, requests []Request) (n int) {
	for _, d := range decide(t, network, requests...) {
		if d.Refusal == nil {
			n++
		}
	}
	return n
}

func TestSplittingByLoadAdmitsMoreThanSplittingEvenly(t *testing.T) {
	network, requests := backbone(1, StaticPriority, 250)
	if byLoad, even := countAdmitted(t, network, requests), network.AdmitWithEvenSplits(requests); byLoad <= even {
		t.Errorf("%d flows are admitted, and %d with even splits", byLoad, even)
	}
}

// The newcomer's burst takes 8 ms, so on the first link it must come after the 6 ms flow.
func TestANewcomerGivesWayWhereItMeetsAnUrgentFlow(t *testing.T) {
	for _, discipline := range []Discipline{StaticPriority, EDF, RPQPlus} {
		network, path := chain(3, Link{Rate: 100e6, Discipline: discipline, Rotation: ms / 10})
		requests := []Request{{Flow: simple(1e6, 1500, 1500, 6*ms), Path: path[:1]}, {Flow: simple(1e6, 100_000, 1500, 12*ms), Path: path}}
		if byLoad, even := countAdmitted(t, network, requests), network.AdmitWithEvenSplits(requests); byLoad != 2 || even != 1 {
			t.Errorf("%s admits %d flows, and %d with even splits", discipline, byLoad, even)
		}
	}
}

// BenchmarkSplit reports how many of 1200 requests, on four backbones, are admitted.
func BenchmarkSplit(b *testing.B) {
	for _, discipline := range []Discipline{StaticPriority, EDF, RPQPlus} {
		b.Run(string(discipline), func(b *testing.B) {
			var byLoad, even int
			for b.Loop() {
				byLoad, even = 0, 0
				for seed := range uint64(4) {
					network, requests := backbone(seed, discipline, 300)
					byLoad, even = byLoad+countAdmitted(b, network, requests), even+network.AdmitWithEvenSplits(requests)
				}
			}
			b.ReportMetric(float64(byLoad), "by-load")
			b.ReportMetric(float64(even), "even")
		})
	}
}

// BenchmarkNetwork decides all the requests for a backbone, or for one bent into a ring.
func BenchmarkNetwork(b *testing.B) {
	for _, c := range []struct {
		flows int
		turn  int
	}{{300, 0}, {1500, 0}, {300, 1}} {
		b.Run(fmt.Sprintf("flows=%d/ring=%d", c.flows, c.turn), func(b *testing.B) {
			network, requests := backbone(0, RPQPlus, c.flows)
			for i, r := range requests {
				for hop, link := range r.Path {
					r.Path[hop] = (link + i*c.turn) % len(network)
				}
			}
			for b.Loop() {
				b.ReportMetric(float64(countAdmitted(b, network, requests)), "admitted")
			}
		})
	}
}
