package admission

import "time"

// guarantee is what one link promises a bundle whose largest packet is L. It has two
// forms, and both hold:
//
//   - a packet leaves within wait of its arrival;
//   - if rate is not zero, a packet p leaves by the latest, over the packets y up to
//     it, of arrival(y) + (bytes from y to p − L)⁺/rate + lag.
//
// The second does not depend on the bundle's burst, and over several links it holds
// with the least rate and the sum of the lags.
type guarantee struct {
	wait time.Duration
	rate Rate
	lag  time.Duration
}

// growth is how much burstier a bucket's traffic is as it leaves.
func (g guarantee) growth(b Bucket) Size {
	if b.Rate <= g.rate {
		return sentIn(b.Rate, min(g.wait, g.lag))
	}
	return sentIn(b.Rate, g.wait)
}

// delay returns the least bound that is known for the bundle, or the first that is no
// more than enough.
func (b *bundle) delay(enough time.Duration) time.Duration {
	enough -= b.latency
	var best time.Duration
	for i := range b.visits {
		best += b.visits[i].wait
	}
	// Each link gives whichever form is the shorter, of those with at least some rate.
	for i := 0; i < len(b.visits) && best > enough; i++ {
		rate := b.visits[i].rate
		if rate == 0 {
			continue
		}
		sum := timeFor(backlog(b.hull, rate).minus(nanobits(b.largest)), rate)
		for j := range b.visits {
			if g := b.visits[j].guarantee; g.rate >= rate {
				sum += min(g.wait, g.lag)
			} else {
				sum += g.wait
			}
		}
		best = min(best, sum)
	}
	if best > enough {
		best = min(best, b.multiplexedOnce())
	}
	return best + b.latency
}
