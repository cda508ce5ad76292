package admission_test

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	. "github.com/dueline/dueline/admission" //nolint:revive // The tests use only what is exported.
)

func must[T any](t fataler) func(T, error) T {
	return func(value T, err error) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func total(shares []time.Duration) (sum time.Duration) {
	for _, share := range shares {
		sum += share
	}
	return sum
}

// drawNode draws a link for a stream, with rivals, and the most that plain flows
// are told to expect ahead of them.
func drawNode(t *rapid.T, in Stream, byArrival bool) (*node, Bucket) {
	link := Link{Rate: []Rate{100e6, 200e6, 1e9}[between(t, 0, 2, "rate")], Discipline: FIFO, Blocking: between[Size](t, 1500, 6000, "blocking")}
	reservations := []Reservation{{in.Rate + in.Rate*between[Rate](t, 0, 1, "bulk")/4, 1500}}
	for range between(t, 0, 3, "rivals") {
		reservations = append(reservations, Reservation{between(t, link.Rate/100, link.Rate/9, "rival"), between[Size](t, 500, 1500, "packet")})
	}
	classes, plain, err := link.Reserve(reservations...)
	if err != nil {
		t.Fatal(err)
	}
	hop := Hop{ByArrival: byArrival, Fixed: between(t, 0, ms, "fixed"), Jitter: max(0, between(t, -3*ms, 3*ms, "jitter"))}
	return &node{link: link, classes: classes, hop: hop, stage: must[Stage](t)(classes[0].Serve(in, hop))}, plain.Priority
}

func TestNoMemberOfAnAggregateIsLaterThanItsBound(t *testing.T) {
	closest, latest := map[bool]float64{}, 0.0
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		type member struct {
			Flow
			clock Rate
			route Route
		}
		var members []*member
		harsh := chance(t, "harsh")
		// pass sends packets, of the members from first on, through one more node.
		pass := func(first int, packets []keyed, in Stream, byArrival bool) ([]keyed, Stream) {
			n, priority := drawNode(t, in, byArrival)
			n.harsh = harsh
			sent := n.send(random, packets)
			switch {
			case breaks(packets, n.stage.Police):
				t.Fatal("the policer refuses conforming traffic")
			case n.clamped > 0:
				t.Fatal("keys fell outside the bands")
			case breaks(sent, n.stage.Sent):
				t.Fatal("the aggregate leaves burstier than it should")
			case breaks(n.green, priority):
				t.Fatal("plain flows wait for more than their link's priority traffic")
			}
			for i, m := range members[first:] {
				m.route = append(m.route, n.stage)
				own := slices.DeleteFunc(slices.Clone(sent), func(p keyed) bool { return p.member != first+i })
				if breaks(own, must[Flow](t)(m.route.After(m.Flow, m.clock)).Buckets...) {
					t.Fatalf("member %d leaves burstier than it should", first+i)
				}
				if !slices.IsSortedFunc(own, func(a, b keyed) int { return cmp.Compare(a.born, b.born) }) {
					t.Fatalf("member %d is reordered", first+i)
				}
			}
			crossed, onward := n.cross(random, sent), n.stage.Onward
			for _, p := range crossed {
				if p.at-p.key > onward.Late || p.key-p.at > onward.Early {
					t.Fatalf("a packet arrives %v after its key, in the stream %+v", p.at-p.key, onward)
				}
				latest = max(latest, float64(p.at-p.key)/float64(onward.Late))
			}
			return crossed, onward
		}

		var packets []keyed
		// Members that are all as far ahead of their clocks leave each other no slack.
		ahead := between(t, 0, 200*ms, "ahead")
		var merged Stream
		for range []int{1, 1, 2, 3}[between(t, 0, 3, "sources")] {
			first, local, in := len(members), []keyed(nil), Stream{}
			for range between(t, 1, 4, "members") {
				packet := between[Size](t, 100, 1500, "packet")
				slow := Bucket{between[Rate](t, 200e3, 1500e3, "rate"), packet + between[Size](t, 0, 30000, "burst")*between[Size](t, 0, 1, "bursty")}
				m := &member{Flow: Flow{Buckets: []Bucket{slow}, MaxPacket: packet}, clock: slow.Rate * between[Rate](t, 1, 2, "faster")}
				if harsh {
					if m.clock = slow.Rate; slow.Burst > packet {
						m.Buckets[0].Burst = packet + Size(int64(slow.Rate)*int64(ahead)/8e9)
					}
				} else if chance(t, "peak") {
					m.Buckets = append(m.Buckets, Bucket{between(t, slow.Rate, 8*slow.Rate, "peak rate"), packet})
				}
				in = in.Plus(must[Stream](t)(m.Clocked(m.clock)))
				local = append(local, emit(random, len(members), m.Flow, m.clock, ms, 400*ms)...)
				members = append(members, m)
			}
			sent, onward := pass(first, local, in, false)
			packets, merged = append(packets, sent...), merged.Plus(onward)
		}
		fifo := chance(t, "fifo")
		for range []int{0, 1, 1, 2, 3}[between(t, 0, 4, "gateways")] {
			packets, merged = pass(0, packets, merged, fifo)
		}
		bounds := make([]time.Duration, len(members))
		for i, m := range members {
			bounds[i] = total(must[[]time.Duration](t)(m.route.Delays(m.Flow, m.clock)))
		}
		for _, p := range packets {
			if p.at-p.born > bounds[p.member] {
				t.Fatalf("a packet of member %d took %v, with a bound of %v", p.member, p.at-p.born, bounds[p.member])
			}
			if len(members[0].route) > 1 {
				closest[fifo] = max(closest[fifo], float64(p.at-p.born)/float64(bounds[p.member]))
			}
		}
	})
	t.Logf("through gateways, the closest packets took %.2f of the bound under CAS and %.2f under FIFO", closest[false], closest[true])
	t.Logf("the latest packet was %.2f as late as its stream allows", latest)
}

func TestABurstOnBusyLinksComesCloseToItsBound(t *testing.T) {
	flow, random := simple(20e6, 400_000, 1500, 0), rand.New(rand.NewPCG(1, 1))
	link := Link{Rate: 100e6, Discipline: FIFO, Blocking: 1500}
	classes, _, err := link.Reserve(Reservation{20e6, 1500}, Reservation{40e6, 1500})
	if err != nil {
		t.Fatal(err)
	}
	var longest time.Duration
	var route Route
	for range 20 {
		in, packets := must[Stream](t)(flow.Clocked(20e6)), emit(random, 0, flow, 20e6, ms, time.Second)
		route = nil
		for range 2 {
			n := &node{link: link, classes: classes, harsh: true, stage: must[Stage](t)(classes[0].Serve(in, Hop{}))}
			packets, in, route = n.cross(random, n.send(random, packets)), n.stage.Onward, append(route, n.stage)
		}
		for _, p := range packets {
			longest = max(longest, p.at-p.born)
		}
	}
	// The class is a tenth faster than the clock, and the bound does not count on that.
	if bound := total(must[[]time.Duration](t)(route.Delays(flow, 20e6))); longest > bound || longest < bound*3/4 {
		t.Errorf("a packet took %v, with a bound of %v", longest, bound)
	}
}

// twoNodes is a source and a gateway on 1 Gbit/s links, with 100 Mbit/s reserved.
func twoNodes(t fataler, in Stream, byArrival bool) Route {
	classes, _, err := Link{Rate: 1e9, Discipline: FIFO, Blocking: 45_000}.Reserve(Reservation{100e6, 1500})
	if err != nil {
		t.Fatal(err)
	}
	source := must[Stage](t)(classes[0].Serve(in, Hop{Fixed: ms / 10, Jitter: ms}))
	return Route{source, must[Stage](t)(classes[0].Serve(source.Onward, Hop{ByArrival: byArrival, Fixed: ms / 10, Jitter: ms}))}
}

func TestANeighboursBurstHardlyCountsUnderCASAndInFullUnderFIFO(t *testing.T) {
	smooth := simple(1e6, 250, 250, 0)
	bound := func(burst Size, fifo bool) time.Duration {
		in := must[Stream](t)(smooth.Clocked(1e6)).Plus(must[Stream](t)(simple(90e6, burst, 1500, 0).Clocked(90e6)))
		return total(must[[]time.Duration](t)(twoNodes(t, in, fifo).Delays(smooth, 1e6)))
	}
	const small, large = 100_000, 800_000
	drain := time.Duration((large - small) * 8e9 / int64(110e6))
	if grown := bound(large, false) - bound(small, false); grown > drain/10 {
		t.Errorf("under CAS the bound grew by %v", grown)
	}
	if grown := bound(large, true) - bound(small, true); grown < drain {
		t.Errorf("under FIFO the bound grew by %v, less than the %v that the burst takes", grown, drain)
	}
}

func TestTheClockRateIsTheLeastThatKeepsTheBound(t *testing.T) {
	route := twoNodes(t, Stream{Rate: 100e6, Burst: 300_000, Early: 100 * ms}, false)
	flow := Flow{Buckets: []Bucket{{50e6, 1500}, {8e6, 20_000}, {1e6, 60_000}}, Bound: 30 * ms}
	clock := must[Rate](t)(route.ClockRate(flow))
	bound := func(clock Rate) time.Duration { return total(must[[]time.Duration](t)(route.Delays(flow, clock))) }
	if bound(clock) > flow.Bound || bound(clock-1) <= flow.Bound {
		t.Errorf("at %d bit/s the bound is %v, and a bit slower it is %v", clock, bound(clock), bound(clock-1))
	}
	flow.Bound = time.Second
	if clock := must[Rate](t)(route.ClockRate(flow)); clock != 1e6 {
		t.Errorf("with time to spare the clock runs at %d bit/s, want the sustained rate", clock)
	}
	flow.Bound = 2 * ms
	var refusal *Refusal
	if _, err := route.ClockRate(flow); !errors.As(err, &refusal) || refusal.Delay <= 2200*time.Microsecond {
		t.Errorf("a bound shorter than the transit gave %v", err)
	}
}

func TestMostJoinsLeaveAGatewayAsItIs(t *testing.T) {
	type settings struct {
		quantum, lead time.Duration
		police        Bucket
	}
	seen, in := map[settings]bool{}, Stream{}
	for range 1000 {
		in = in.Plus(must[Stream](t)(simple(100e3, 500, 250, 0).Clocked(100e3)))
		gateway := twoNodes(t, in, false)[1]
		seen[settings{gateway.Quantum, gateway.Lead, gateway.Police}] = true
	}
	if len(seen) > 12 {
		t.Errorf("1000 joins gave the gateway %d settings", len(seen))
	}
}

func TestARouteThatLeavesTrafficOutIsAnError(t *testing.T) {
	flow := simple(1e6, 5000, 250, 0)
	route := twoNodes(t, must[Stream](t)(flow.Clocked(1e6)), false)
	for name, r := range map[string]Route{"empty": nil, "backward": {route[1], route[0]}, "not served": {{}}} {
		if _, err := r.Delays(flow, 1e6); err == nil {
			t.Errorf("a route that is %s has a bound", name)
		}
	}
	if _, err := route.Delays(flow, 2e6); err == nil {
		t.Error("a clock faster than the stream has a bound")
	}
}

func TestAggregatesFitUntilTheyCouldStarveEachOther(t *testing.T) {
	link := Link{Rate: 1.1e9, Discipline: FIFO}
	for _, c := range []struct {
		aggregates int
		each       Rate
		want       Cause
	}{
		{1, 1e9, ""}, {1, 1e9 + 1, RateExceeded}, {2, 495e6, ""},
		{3, 249e6, ""}, {3, 251e6, Unbounded}, {32, 16e6, ""}, {32, 17e6, Unbounded},
	} {
		_, _, err := link.Reserve(slices.Repeat([]Reservation{{c.each, 1500}}, c.aggregates)...)
		refusal := &Refusal{}
		if errors.As(err, &refusal); refusal.Cause != c.want || c.want == "" && err != nil {
			t.Errorf("%d aggregates of %d bit/s gave %v, want %q", c.aggregates, c.each, err, c.want)
		}
	}
}

func TestOnlyTheReservedRateCountsTowardTheReservableShare(t *testing.T) {
	_, plain, err := Link{Rate: 1e9, Discipline: FIFO, ReservablePercent: 90}.Reserve(Reservation{400e6, 1500})
	if err != nil {
		t.Fatal(err)
	}
	if !admits(t, plain, simple(500e6, 1500, 1500, ms)) || admits(t, plain, simple(500e6+1, 1500, 1500, ms)) {
		t.Error("plain flows should get exactly the other 500 Mbit/s")
	}
}

func TestMarkedPacketsAddTheExcessDelay(t *testing.T) {
	flows := []Flow{simple(1e6, 3000, 1000, ms), simple(1e6, 5000, 1500, 2*ms)}
	for _, discipline := range disciplines {
		link := Link{Rate: byteRate, Discipline: discipline, Rotation: ms / 10}
		before := delayOf(t, holding(t, link, flows...), flows[0])
		link.ExcessDelay = 2000
		if after := delayOf(t, holding(t, link, flows...), flows[0]); after != before+2000 {
			t.Errorf("under %s the delay went from %v to %v, want 2µs more", discipline, before, after)
		}
	}
}
