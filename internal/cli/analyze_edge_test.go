package cli

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
)

// edgeFlow has a peak and a sustained bucket, in bits and milliseconds. Rotation is 1 ms.
type edgeFlow struct{ packet, peak, burst, rate, bound float64 }

func (f edgeFlow) sends(t float64) float64 {
	if t < 0 {
		return 0
	}
	return min(f.packet+f.peak*t, f.burst+f.rate*t)
}

// window is for how long after a packet of own arrives another flow can still get ahead
// of it, by Wrege's Theorems 3.1, 3.2 and 5.1 and equation 5.1.
func (f edgeFlow) window(discipline string, own edgeFlow) float64 {
	switch gap := own.bound - f.bound; {
	case discipline == "FIFO" || gap == 0:
		return 0
	case discipline == "StaticPriority" && gap > 0:
		return own.bound
	case discipline == "StaticPriority":
		return math.Inf(-1)
	case discipline == "RPQPlus" && gap > 0, discipline == "RPQ" && gap < 0:
		return gap + 1
	default:
		return gap
	}
}

// leastRate is the slowest link that keeps every bound: the most work that is ever due,
// over the time in which it is due.
func leastRate(discipline string, flows []edgeFlow) (least float64) {
	for _, f := range flows {
		least += f.rate
	}
	for _, own := range flows {
		instants := []float64{0}
		for _, f := range flows {
			window := f.window(discipline, own)
			instants = append(instants, -window, (f.burst-f.packet)/(f.peak-f.rate)-window)
		}
		for _, t := range instants {
			if t < 0 || math.IsInf(t, 0) {
				continue
			}
			var work, blocking float64
			for _, f := range flows {
				until := t + f.window(discipline, own)
				if work += f.sends(until); until < 0 {
					blocking = max(blocking, f.packet)
				}
			}
			least = max(least, (work+blocking)/(t+own.bound))
		}
	}
	return least
}

func TestAnalyzeIsRightOnePercentEitherSideOfTheEdge(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for i := range 250 {
		discipline := []string{"FIFO", "StaticPriority", "EDF", "RPQ", "RPQPlus"}[i%5]
		flows, text := make([]edgeFlow, 2+random.IntN(6)), "flows:\n"
		for j := range flows {
			packet, rate := 64+random.IntN(1437), 100+random.IntN(5000)
			burst, peak, bound := packet+random.IntN(30_000), rate*(2+random.IntN(60)), 1+random.IntN(30)
			flows[j] = edgeFlow{float64(8 * packet), float64(peak), float64(8 * burst), float64(rate), float64(bound)}
			text += fmt.Sprintf("- {name: f%d, path: [a], delayBound: %dms, traffic: {maxPacketSize: %d, buckets: [{rate: %dk, burst: %d}, {rate: %dk, burst: %d}]}}\n",
				j, bound, packet, peak, packet, rate, burst)
		}
		for _, factor := range []float64{0.99, 1.01} {
			link := fmt.Sprintf("links: [{name: a, rate: %.0f, discipline: %s, rotation: 1ms}]\n", leastRate(discipline, flows)*1000*factor, discipline)
			if got := analyzeJSON(t, link+text).Schedulable; got != (factor > 1) {
				t.Fatalf("at %v of the least rate, schedulable is %v:\n%s", factor, got, link+text)
			}
		}
	}
}
