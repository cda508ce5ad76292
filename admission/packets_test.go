package admission_test

import (
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	. "github.com/dueline/dueline/admission" //nolint:revive // The tests use only what is exported.
)

// unruly returns conforming packets of all sizes, in bursts that start together,
// nearly together or apart, beside priority and best-effort traffic.
func unruly(random *rand.Rand, link Link, flows []Flow) []packet {
	const horizon = 40_000
	var packets []packet
	send := func(index int, f Flow) {
		contract, smallest := newPolicer(f.Buckets), max(f.MinPacket, 1)
		at, pattern := []time.Duration{0, 1, 1, time.Duration(random.IntN(4000))}[random.IntN(4)], random.IntN(3)
		for at < horizon {
			size := f.MaxPacket
			if pattern > 0 && random.IntN(2) == 0 {
				size = smallest + Size(random.Int64N(int64(f.MaxPacket-smallest+1)))
			}
			if pattern == 2 && random.IntN(20) == 0 {
				at += time.Duration(random.IntN(8000))
			}
			at = contract.send(at, size)
			// A packet below the minimum is charged as the minimum.
			if size == smallest && random.IntN(8) == 0 {
				size = 1
			}
			packets = append(packets, packet{index, at, size})
		}
	}
	for at := time.Duration(0); link.Blocking > 0 && at < horizon; at += time.Duration(link.Blocking) * 2 {
		packets = append(packets, packet{bestEffort, at, link.Blocking})
	}
	if link.Priority.Rate > 0 {
		send(priorityTraffic, Flow{Buckets: []Bucket{link.Priority}, MaxPacket: link.Priority.Burst})
	}
	for _, i := range random.Perm(len(flows)) {
		for range flows[i].Count {
			send(i, flows[i])
		}
	}
	return packets
}

func TestNoPacketTakesLongerThanTheWorstCase(t *testing.T) {
	seen := outcomes{}
	rapid.Check(t, func(t *rapid.T) {
		link := drawLink(t)
		flows := drawFlows(t, link, link.Rate-link.Priority.Rate)
		ledger := holding(t, link, flows...)
		admitted := ledger.Admit() == nil
		seen[admitted]++
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		for range 10 {
			phase := []time.Duration{1, 2, time.Duration(random.IntN(3000))}[random.IntN(3)]
			for i, took := range simulate(link, flows, unruly(random, link, flows), phase) {
				if delay := delayOf(t, ledger, flows[i]); took > delay || admitted && took > flows[i].Bound {
					t.Fatalf("flow %d took %v, with a worst case of %v\n%+v %+v", i, took, delay, link, flows)
				}
			}
		}
	})
	seen.requireBoth(t)
}

// conspire returns the packets of the necessity proofs. blocker takes the link at
// time 0, everyone is greedy from time 1, and one smallest packet of the victim is
// held back until at.
func conspire(link Link, flows []Flow, victim, blocker int, at, horizon time.Duration) []packet {
	var packets []packet
	greedy := func(index int, f Flow, blocks bool, until time.Duration) {
		contract := newPolicer(f.Buckets)
		if blocks {
			packets = append(packets, packet{index, contract.send(0, f.MaxPacket), f.MaxPacket})
		}
		size := max(f.MinPacket, 1)
		for next := contract.send(1, size); next <= until; next = contract.send(1, size) {
			packets = append(packets, packet{index, next, size})
		}
	}
	if blocker == bestEffort && link.Blocking > 0 {
		packets = append(packets, packet{bestEffort, 0, link.Blocking})
	}
	if link.Priority.Rate > 0 {
		greedy(priorityTraffic, Flow{Buckets: []Bucket{link.Priority}}, false, horizon)
	}
	for i, f := range flows {
		for n := range f.Count {
			if i != victim {
				greedy(i, f, i == blocker && n == 0, horizon)
			}
		}
	}
	for range flows[victim].Count {
		greedy(victim, flows[victim], false, at)
	}
	packets[len(packets)-1].arrival = at
	return packets
}

// provoke returns the longest delay that conspire achieves.
func provoke(link Link, flows []Flow, victim int, at, horizon time.Duration) time.Duration {
	var worst time.Duration
	for blocker := bestEffort; blocker < len(flows); blocker++ {
		if blocker != victim && blocker != priorityTraffic {
			packets := conspire(link, flows, victim, blocker, at, horizon)
			worst = max(worst, simulate(link, flows, packets, at)[victim])
		}
	}
	return worst
}

func TestSomePacketTakesAsLongAsTheWorstCase(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		link := drawLink(t)
		flows := drawFlows(t, link, link.Rate*7/10)
		// The curves are fluid, so only small packets can follow them closely, and a
		// bucket must hold a little more than one, or waiting for a whole nanosecond
		// wastes its tokens.
		for i, f := range flows {
			flows[i].MinPacket = min(f.MinPacket, 3)
			for j := range f.Buckets {
				f.Buckets[j].Burst += 4
			}
		}
		if link.Priority.Burst > 0 {
			link.Priority.Burst += 4
		}
		victim := between(t, 0, len(flows)-1, "victim")
		delay := delayOf(t, holding(t, link, flows...), flows[victim])
		critical := bruteForce{link, flows}.late(flows[victim], delay-1)
		if critical == nil {
			t.Fatalf("no packet takes %v\n%+v %+v", delay, link, flows)
		}
		at := time.Duration(new(big.Int).Quo(critical.Num(), critical.Denom()).Int64()) + 3
		took := provoke(link, flows, victim, at, at+delay)
		if took > delay || took < delay-delay/100-20 {
			t.Fatalf("flow %d took %v, with a worst case of %v\n%+v %+v", victim, took, delay, link, flows)
		}
	})
}

// At t = d₁ the late flow's burst is already counted. Equation 5.1 as printed
// would add one of its packets again as blocking, and refuse this set.
func TestRPQBlockingIsThatOfEquation55(t *testing.T) {
	link := Link{Rate: byteRate, Discipline: RPQ, Rotation: 2000}
	flows := []Flow{simple(1e6, 1000, 1000, 2000), simple(1e6, 1000, 1000, 4000)}
	flows[0].Count, flows[1].Count = 1, 1
	if !admits(t, link, flows...) {
		t.Error("the set was refused")
	}
	longest := func() (worst time.Duration) {
		for at := time.Duration(1); at < 4100; at += 1 + at/20 {
			worst = max(worst, provoke(link, flows, 0, at, 8000))
		}
		return worst
	}
	if took := longest(); took > 2000 || took < 1995 {
		t.Errorf("the urgent flow took %v, want just up to its 2µs", took)
	}

	flows[1].Buckets = slices.Clone(flows[1].Buckets)
	flows[1].Buckets[0].Burst += 10
	if took := longest(); admits(t, link, flows...) || took <= 2000 {
		t.Errorf("with 10 bytes more the urgent flow took %v; want a miss and a refusal", took)
	}
}
