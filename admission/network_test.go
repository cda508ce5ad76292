package admission_test

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	. "github.com/dueline/dueline/admission" //nolint:revive // The tests use only what is exported.
)

func chain(hops int, link Link) (Network, []int) {
	network, path := make(Network, hops), make([]int, hops)
	for i := range network {
		network[i].Link, path[i] = link, i
	}
	return network, path
}

func decide(t fataler, network Network, requests ...Request) []Decision {
	t.Helper()
	return must[*Outcome](t)(network.Admit(context.Background(), requests)).Decisions
}

// bounds returns the bounds of requests that must all be admitted.
func bounds(t fataler, network Network, requests ...Request) []time.Duration {
	t.Helper()
	var delays []time.Duration
	for _, d := range decide(t, network, requests...) {
		if d.Refusal != nil {
			t.Fatal(d.Refusal)
		}
		delays = append(delays, d.Delay)
	}
	return delays
}

// The networks and bounds are from the functional tests of NetCal DNC, in units of
// 100 kB and milliseconds. A server's latency is blocking here, so it is not constant.
func TestChainsMatchOrBeatTheDNCCalculator(t *testing.T) {
	for _, c := range []struct {
		servers, flows [][2]int64
		best, occurs   float64
	}{
		{[][2]int64{{10, 10}}, [][2]int64{{10, 4}, {25, 5}}, 13.5, 13.5},
		{[][2]int64{{10, 10}, {6, 6}}, [][2]int64{{25, 5}}, 121.0 / 6, 121.0 / 6},
		{[][2]int64{{20, 20}, {20, 20}, {20, 20}}, [][2]int64{{25, 5}, {25, 5}}, 965.0 / 12, 62.5},
	} {
		network, path := chain(len(c.servers), Link{})
		for i, s := range c.servers {
			network[i].Link = Link{Rate: Rate(s[0] * 800e6), Discipline: FIFO, Blocking: Size(s[0] * s[1] * 100e3)}
		}
		var requests []Request
		for _, f := range c.flows {
			requests = append(requests, Request{Flow: simple(Rate(f[1]*800e6), Size(f[0]*100e3), 1, time.Second), Path: path})
		}
		for _, delay := range bounds(t, network, requests...) {
			if got := float64(delay) / 1e6; got < c.occurs || got > c.occurs+1e-5 || got > c.best+1e-5 {
				t.Errorf("%v: the bound is %v ms; DNC has %v and %v can occur", c.servers, got, c.best, c.occurs)
			}
		}
	}
}

func TestVirtualClockGivesSunAndShinsEquations(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		hops := between(t, 1, 8, "hops")
		network, path := chain(hops, Link{Rate: between[Rate](t, 50e6, 1e9, "rate"), Discipline: VirtualClock})
		aggregate := []*Aggregate{nil, {}, {ByArrival: true}}[between(t, 0, 2, "aggregate")]
		requests := make([]Request, between(t, 1, 5, "flows"))
		// All in bits and nanoseconds.
		var largest, rates, alphas float64
		for i := range requests {
			packet := between[Size](t, 64, 1500, "packet")
			f := simple(between[Rate](t, 1e5, 3e6, "flow rate"), packet+between[Size](t, 0, 50_000, "burst"), packet, time.Hour)
			f.Count = between[int64](t, 1, 3, "count")
			requests[i] = Request{f, path, aggregate}
			largest, rates = max(largest, 8*float64(packet)), rates+float64(f.Count)*float64(f.Buckets[0].Rate)/1e9
		}
		beta := largest / float64(network[0].Rate) * 1e9
		for i := range network {
			network[i].Latency = between(t, 0, ms, "latency")
			alphas += beta + float64(network[i].Latency)
		}
		terms := func(r Request) (sigma, rate, packet float64) {
			return 8 * float64(r.Buckets[0].Burst), float64(r.Buckets[0].Rate) / 1e9, 8 * float64(r.MaxPacket)
		}
		for i, got := range bounds(t, network, requests...) {
			sigma, rate, packet := terms(requests[i])
			want, below := sigma/rate+float64(hops-1)*packet/rate+alphas, 0.0
			if aggregate != nil && hops >= 3 {
				others := -(sigma + packet + beta*rate)
				for _, r := range requests {
					sigma, rate, packet := terms(r)
					others += float64(r.Count) * (sigma + packet + beta*rate)
				}
				want = sigma/rate + (others+packet)/rates + float64(hops-3)*largest/rates + packet/rate + alphas
				// The first link's rate may cap the others' bursts, and CAS has a tighter bound.
				if below = (others + packet) / rates; !aggregate.ByArrival {
					below += float64(hops-3) * largest / rates
				}
			}
			// Bursts are rounded up to bytes, and times to nanoseconds.
			if rounding := 8*15/rates + 3*float64(hops); float64(got) > want+rounding || float64(got) < want-below-0.01 {
				t.Fatalf("flow %d has a bound of %v, want %v", i, got, time.Duration(want))
			}
		}
	})
}

func TestCASIgnoresTheBurstOfANeighbourInItsAggregate(t *testing.T) {
	for _, discipline := range []Discipline{RPQPlus, VirtualClock} {
		network, path := chain(4, Link{Rate: 100e6, Discipline: discipline, Rotation: ms})
		bound := func(burst Size, aggregate *Aggregate) time.Duration {
			return bounds(t, network,
				Request{simple(1e6, 500, 500, time.Hour), path, aggregate},
				Request{simple(9e6, burst, 1500, time.Hour), path, aggregate},
				Request{Flow: simple(80e6, 6000, 1500, time.Hour), Path: path[1:3]})[0]
		}
		if small, large := bound(40_000, &Aggregate{}), bound(320_000, &Aggregate{}); small != large {
			t.Errorf("%s: the bound went from %v to %v", discipline, small, large)
		}
		if cas, fifo := bound(320_000, &Aggregate{}), bound(320_000, &Aggregate{ByArrival: true}); fifo < 5*cas {
			t.Errorf("%s: the bound is %v under CAS and %v under FIFO", discipline, cas, fifo)
		}
	}
}

func TestABurstIsPaidForOnce(t *testing.T) {
	const hops, burst, packet = 8, 100_000, 100
	for _, discipline := range disciplines {
		network, path := chain(hops, Link{Rate: byteRate, Discipline: discipline, Rotation: ms / 10})
		own := Request{Flow: simple(byteRate/10, burst, packet, time.Second), Path: path}
		urgent := Request{Flow: simple(byteRate/10, burst, packet, 10*ms), Path: path}
		if got := bounds(t, network, own)[0]; got != burst+(hops-1)*packet {
			t.Errorf("%s: a flow by itself has a bound of %v", discipline, got)
		}
		if got := bounds(t, network, own, urgent)[0]; got < 2*burst || got > 2*burst*115/100 {
			t.Errorf("%s: beside another burst the bound is %v", discipline, got)
		}
		requests := []Request{own}
		for link := range hops {
			requests = append(requests, Request{Flow: simple(byteRate/10, 1000, packet, ms), Path: []int{link}})
		}
		if got := bounds(t, network, requests...)[0]; got < burst || got > burst*125/100 {
			t.Errorf("%s: with small crossing flows the bound is %v", discipline, got)
		}
	}
}

func drawNetwork(t *rapid.T) (Network, []Request) {
	network := make(Network, between(t, 2, 5, "links"))
	for i := range network {
		if network[i].Link = drawLink(t); between(t, 0, 4, "by clock") == 0 {
			network[i].Discipline, network[i].Priority = VirtualClock, Bucket{}
		}
	}
	aggregates := []*Aggregate{nil, nil, nil, {}, {ByArrival: true}}
	var requests []Request
	for range 2 {
		for _, f := range drawFlows(t, network[0].Link, byteRate/2) {
			r := Request{Flow: f, Aggregate: aggregates[between(t, 0, 4, "aggregate")]}
			first := between(t, 0, len(network)-1, "first")
			for hop := range between(t, 1, len(network), "hops") {
				r.Path = append(r.Path, (first+hop)%len(network))
			}
			r.Bound *= 4
			requests = append(requests, r)
		}
	}
	return network, requests
}

func TestAdmittedFlowsKeepTheirBoundsAndAdviceFits(t *testing.T) {
	seen, advised := outcomes{}, 0
	rapid.Check(t, func(t *rapid.T) {
		network, requests := drawNetwork(t)
		decisions := decide(t, network, requests...)
		for i, d := range decisions {
			seen[d.Refusal == nil]++
			if len(d.Local) != len(requests[i].Path) || d.Clock < requests[i].SustainedRate() {
				t.Fatalf("request %d is not placed: %+v", i, d)
			}
			if d.Refusal == nil && (d.Delay <= 0 || d.Delay > requests[i].Bound) {
				t.Fatalf("request %d is admitted with %v, and asked for %v", i, d.Delay, requests[i].Bound)
			}
		}
		if i := slices.IndexFunc(decisions, func(d Decision) bool { return d.Refusal != nil }); i >= 0 && decisions[i].Advice.Bound > 0 {
			advised++
			if requests[i].Bound = decisions[i].Advice.Bound; decide(t, network, requests[:i+1]...)[i].Refusal != nil {
				t.Fatalf("request %d is refused with the bound that it was advised", i)
			}
		}
	})
	if seen.requireBoth(t); advised < 20 && !t.Failed() {
		t.Errorf("only %d refusals were advised a bound", advised)
	}
}

// ring has a flow from each link, all the way round.
func ring(links int, discipline Discipline, rate Rate) (Network, []Request) {
	network, path := chain(links, Link{Rate: byteRate, Discipline: discipline})
	var requests []Request
	for i := range links {
		requests = append(requests, Request{Flow: simple(rate, 3000, 100, time.Hour), Path: slices.Concat(path[i:], path[:i])})
	}
	return network, requests
}

func TestACycleIsBoundedIfItsBurstsSettle(t *testing.T) {
	for discipline, rate := range map[Discipline]Rate{FIFO: byteRate / 20, VirtualClock: byteRate / 6} {
		network, requests := ring(6, discipline, rate)
		if delays := bounds(t, network, requests...); slices.Max(delays) > 50_000 || slices.Min(delays) < 3000*6 {
			t.Errorf("%s: the bounds are %v", discipline, delays)
		}
	}
	network, requests := ring(6, FIFO, byteRate/6)
	if last := decide(t, network, requests...)[5]; last.Refusal == nil || len(last.Links) != 6 {
		t.Errorf("a full ring gave %+v", last)
	}
}

func TestAnAggregateWithAnApproximateOrderIsRefusedButHasAClass(t *testing.T) {
	network, path := chain(2, Link{Rate: byteRate, Discipline: FIFO})
	aggregate := &Aggregate{Approximate: true}
	outcome := must[*Outcome](t)(network.Admit(t.Context(), []Request{{simple(1e6, 100, 100, time.Hour), path, aggregate}}))
	if d := outcome.Decisions[0]; d.Refusal == nil || d.Refusal.Cause != Unbounded || outcome.Classes[1][aggregate].Rate != 1e6 {
		t.Errorf("got %+v", outcome)
	}
}

func TestANetworkOutOfRangeIsAnError(t *testing.T) {
	network, path := chain(10, Link{Rate: byteRate, Discipline: FIFO})
	flow := simple(1, 100, 100, time.Hour)
	for name, requests := range map[string][]Request{
		"no path":       {{Flow: flow}},
		"no such link":  {{Flow: flow, Path: []int{10}}},
		"a link twice":  {{Flow: flow, Path: []int{1, 2, 1}}},
		"no traffic":    {{Path: path}},
		"too many hops": slices.Repeat([]Request{{Flow: flow, Path: path}}, 801),
	} {
		if _, err := network.Admit(t.Context(), requests); err == nil {
			t.Errorf("%s is accepted", name)
		}
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := network.Admit(ended, []Request{{Flow: flow, Path: path}}); !errors.Is(err, context.Canceled) {
		t.Errorf("an ended context gave %v", err)
	}
}

// extreme draws values at and between the ends of a range, by order of magnitude.
func extreme[T ~int64](t *rapid.T, most T, label string) T {
	return max(1, most>>between(t, 0, 47, label))
}

func TestHugeAndTinyNetworksNeverBeatTheSpeedOfTheirLinks(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		network, requests := drawNetwork(t)
		for i := range network {
			network[i].Rate, network[i].Rotation = extreme(t, MaxRate, "rate"), extreme(t, MaxDuration, "rotation")
		}
		for i := range requests {
			r := &requests[i]
			r.Flow = simple(extreme(t, MaxRate, "flow rate"), extreme(t, MaxSize, "burst"), extreme(t, MaxSize, "packet"), extreme(t, MaxDuration, "bound"))
			r.Count = extreme[int64](t, MaxCount/10, "count")
		}
		for i, d := range decide(t, network, requests...) {
			r := requests[i]
			for _, link := range r.Path {
				least := float64(r.Buckets[0].Burst) * float64(r.Count) * 8e9 / float64(network[link].Rate)
				if d.Refusal == nil && (float64(d.Delay) < least*0.999999 || d.Delay > r.Bound) {
					t.Fatalf("%+v is admitted with %v, but its burst takes %v ns", r, d.Delay, least)
				}
			}
		}
	})
}
