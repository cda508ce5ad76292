package admission_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	. "github.com/dueline/dueline/admission" //nolint:revive // The tests use only what is exported.
)

// travel sends packets of all sizes down a row of links, each with priority and
// best-effort traffic of its own, and returns each request's longest delay.
func travel(random *rand.Rand, network Network, requests []Request, decisions []Decision) []time.Duration {
	// Each copy is a flow of its own here, so that its packets are known by their order.
	var owner []int
	var born [][]time.Duration
	arriving := make([][]packet, len(network)+1)
	for i, r := range requests {
		for range r.Count {
			one := r.Flow
			one.Count = 1
			var times []time.Duration
			start := time.Duration(random.IntN(2) * random.IntN(3000*r.Path[0]+1))
			for _, p := range unruly(random, Link{}, []Flow{one}) {
				arriving[r.Path[0]] = append(arriving[r.Path[0]], packet{len(owner), start + p.arrival, p.size})
				times = append(times, start+p.arrival)
			}
			owner, born = append(owner, i), append(born, times)
		}
	}
	worst := make([]time.Duration, len(requests))
	for index, segment := range network {
		local := make([]Flow, len(owner))
		for flow, i := range owner {
			if hop := slices.Index(requests[i].Path, index); hop >= 0 {
				local[flow].Bound = decisions[i].Local[hop]
			}
		}
		packets := append(unruly(random, segment.Link, nil), arriving[index]...)
		transmit(segment.Link, local, packets, time.Duration(random.IntN(3000)), func(p packet, end time.Duration) {
			i := owner[p.flow]
			if p.arrival = end + segment.Latency; slices.Contains(requests[i].Path, index+1) {
				arriving[index+1] = append(arriving[index+1], p)
			} else {
				worst[i], born[p.flow] = max(worst[i], p.arrival-born[p.flow][0]), born[p.flow][1:]
			}
		})
	}
	return worst
}

func TestNoPacketCrossesAChainLaterThanItsBound(t *testing.T) {
	var closest float64
	rapid.Check(t, func(t *rapid.T) {
		network := make(Network, between(t, 2, 4, "links"))
		for i := range network {
			network[i] = Segment{Link: drawLink(t), Latency: between[time.Duration](t, 0, 500, "latency")}
		}
		var requests []Request
		for _, f := range drawFlows(t, network[0].Link, byteRate*9/10) {
			r, from, to := Request{Flow: f}, between(t, 0, len(network)-1, "from"), between(t, 0, len(network)-1, "to")
			for link := min(from, to); link <= max(from, to); link++ {
				r.Path = append(r.Path, link)
			}
			r.Bound *= 3
			if decide(t, network, append(requests, r)...)[len(requests)].Refusal == nil {
				requests = append(requests, r)
			}
		}
		decisions := decide(t, network, requests...)
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		for range 5 {
			for i, took := range travel(random, network, requests, decisions) {
				if took > decisions[i].Delay {
					t.Fatalf("request %d took %v, with %+v\n%+v\n%+v", i, took, decisions[i], network, requests)
				}
				if len(requests[i].Path) > 1 {
					closest = max(closest, float64(took)/float64(decisions[i].Delay))
				}
			}
		}
	})
	if !t.Failed() && closest < 0.95 {
		t.Errorf("no packet took more than %.2f of its bound, which tests little", closest)
	}
}
