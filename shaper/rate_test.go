//go:build linux

package shaper

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	kt "github.com/dueline/dueline/internal/kerneltest"
	"github.com/dueline/dueline/internal/probe"
)

// generous gives a bucket 100 ms of burst, so that a sender which stalls loses nothing.
func generous(rate Rate) Bucket { return Bucket{rate, sentIn(100*time.Millisecond, rate)} }

// wireRate measures what the peer's eth0 receives, with Ethernet's overhead.
func wireRate(n *node, duration time.Duration) Rate {
	received := func() (bytes uint64, when time.Time) {
		kt.Must(n.t, n.Peer.Do(func() error {
			link, err := netlink.LinkByName("eth0")
			if when = time.Now(); err == nil {
				bytes = link.Attrs().Statistics.RxBytes + 24*link.Attrs().Statistics.RxPackets
			}
			return err
		}))
		return bytes, when
	}
	before, start := received()
	time.Sleep(duration)
	after, end := received()
	return Rate(float64(after-before) * 8 / end.Sub(start).Seconds())
}

func TestBestEffortFillsTheLinkAndNoMore(t *testing.T) {
	n := newNode(t)
	n.apply(planOf(uplink(10 * mbit)))
	kt.Flood(t, n.AddPod(1), n.Peer, at(kt.Peer6, 9000), 4)
	time.Sleep(300 * time.Millisecond)
	got := wireRate(n, 2*time.Second)
	wantRate(t, got, 10*mbit, 0.07)
	if got > 10*mbit*101/100 {
		t.Errorf("sent %d bit/s, which is more than the link's rate", got)
	}
}

func TestEachPodGetsItsOwnLimitEachWay(t *testing.T) {
	n := newNode(t)
	a, b := n.AddPod(1), n.AddPod(2)
	link := uplink(200*mbit, rateLimit("out", generous(10*mbit), "a", "b"))
	link.Ingress.Flows = []Flow{rateLimit("in", generous(4*mbit), "a", "b")}
	n.apply(planOf(link, podOf("a", a.V4, a.V6), podOf("b", b.V4, b.V6)))

	results := kt.Send(t, 2*time.Second,
		blast(a, n.Peer, at(kt.Peer4, 9001), 30*mbit), blast(b, n.Peer, at(kt.Peer6, 9002), 30*mbit),
		blast(n.Peer, a, at(a.V4, 9003), 30*mbit), blast(n.Peer, b, at(b.V6, 9004), 30*mbit))
	for i, want := range []Rate{10 * mbit, 10 * mbit, 4 * mbit, 4 * mbit} {
		wantRate(t, arrivalRate(results[i]), want, 0.04)
	}
	if got := n.counters("in"); got.Dropped.Packets != int64(results[2].Lost()+results[3].Lost()) || got.Excess != (Tally{}) {
		t.Errorf("counters are %+v", got)
	}
}

func TestExcessIsBestEffortUnlessDropped(t *testing.T) {
	n := newNode(t)
	link := uplink(50*mbit, voiceFlow())
	link.DSCP = new(uint8(46))
	n.apply(planOf(link))
	result := kt.Send(t, time.Second, blast(n.Node, n.Peer, at(kt.Peer4, 5004), 4*mbit))[0]

	var marked int64
	for _, arrival := range result.Arrivals {
		if arrival.DSCP == 46 {
			marked++
		}
	}
	got := n.counters("voice")
	if result.Lost() > 0 || got.Conforming.Packets != marked || got.Excess.Packets != int64(result.Sent)-marked ||
		marked == 0 || got.Excess.Packets == 0 || got.Dropped != (Tally{}) {
		t.Errorf("counters are %+v, with %d marked of %v", got, marked, result)
	}
}

// An edit must give no fresh burst, and an idle flow must have no hidden one. The
// link is fast, so that arrivals are as the policer let them through.
func TestEditsUnderTrafficGiveNoFreshBurst(t *testing.T) {
	const burst = 250_000
	n := newNode(t)
	pod := n.AddPod(1)
	plan := func(rate Rate) Plan {
		steady := voiceFlow("a")
		return planOf(uplink(500*mbit, steady, rateLimit("limit", Bucket{rate, burst}, "a")), podOf("a", pod.V4))
	}
	n.apply(plan(10 * mbit))
	time.Sleep(500 * time.Millisecond)

	type phase struct {
		rate       Rate
		start, end time.Time
	}
	var phases []phase
	results := kt.During(t, func() {
		time.Sleep(300 * time.Millisecond)
		for _, rate := range []Rate{10 * mbit, 20 * mbit, 5 * mbit} {
			n.restart()
			n.apply(plan(rate))
			start := time.Now()
			time.Sleep(time.Second)
			phases = append(phases, phase{rate, start, time.Now()})
		}
	}, blast(pod, n.Peer, at(kt.Peer4, 9000), 60*mbit), voice(pod, n.Peer, kt.Peer4))
	kt.KeptBound(t, results[1], 90, voiceBound)

	// Against the contracts in turn, the whole run has room for one burst.
	arrivals := results[0].Arrivals
	switches := []time.Time{arrivals[0].At, phases[0].end, phases[2].start, arrivals[len(arrivals)-1].At}
	allowed := Size(burst)
	for i, phase := range phases {
		allowed += sentIn(switches[i+1].Sub(switches[i]), phase.rate)
		var within probe.Result
		for _, arrival := range arrivals {
			if arrival.At.After(phase.start) && arrival.At.Before(phase.end) {
				within.Arrivals = append(within.Arrivals, arrival)
			}
		}
		wantRate(t, arrivalRate(within), phase.rate, 0.08)
		if worst := worstWindow(within, phase.rate); worst > burst*3/4 {
			t.Errorf("at %d bit/s, a window was %d bytes over the rate", phase.rate, worst)
		}
	}
	if got := Size(len(arrivals) * fullPacket); got > allowed+burst/4 {
		t.Errorf("%d bytes arrived, and the contracts allow %d", got, allowed)
	}
}

func TestTCPGetsItsRateFromAPolicer(t *testing.T) {
	for _, c := range []struct {
		bucket  Bucket
		inbound bool
		class   int64
	}{
		{generous(2 * mbit), false, 0},
		{Bucket{10 * mbit, 16 << 10}, false, 0},
		{generous(10 * mbit), false, 1},
		{generous(10 * mbit), true, 0},
		{generous(100 * mbit), false, 0},
	} {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) {
			n := newNode(t)
			pod := n.AddPod(1)
			link, flow := uplink(2000*mbit), rateLimit("limit", c.bucket, "a")
			link.Offload, flow.Class = 200_000, c.class
			var from, to probe.Host = pod, n.Peer
			destination := at(kt.Peer4, 9000)
			if c.inbound {
				link.Ingress.Flows = []Flow{flow}
				from, to, destination = to, from, at(pod.V4, 9000)
			} else {
				link.Egress.Flows = []Flow{flow}
			}
			n.apply(planOf(link, podOf("a", pod.V4)))

			began := time.Now()
			flood := kt.Flood(t, from, to, destination, 1)
			time.Sleep(500 * time.Millisecond)
			before, start := flood.Received(), time.Now()
			time.Sleep(2500 * time.Millisecond)
			after := flood.Received()
			share := float64(after-before) * 8 / time.Since(start).Seconds() / float64(c.bucket.Rate)
			t.Logf("payload is %.3f of the rate; %+v", share, n.counters("limit"))
			if share < 0.85 {
				t.Errorf("payload is %.2f of the rate, want 0.85", share)
			}
			if allowed := c.bucket.Burst + sentIn(time.Since(began), c.bucket.Rate); Size(after)*fullPacket/1448 > allowed {
				t.Errorf("%d bytes of payload arrived, and the contract allows %d on the wire", after, allowed)
			}
		})
	}
}

func TestRatesPast32BitsAreExact(t *testing.T) {
	n := newNode(t)
	for _, rate := range []Rate{40_000 * mbit, 400_000 * mbit} {
		n.apply(planOf(uplink(rate)))
		kt.Must(t, n.Node.Do(func() error {
			ladder, err := netlink.LinkByName(n.ladder())
			kt.Must(t, err)
			classes, err := listClasses(ladder)
			if got := classes[handle(rootMajor, 1)].bytesPerSecond; got != uint64(rate/8) {
				t.Errorf("the kernel has %d bytes a second for %d bit/s", got, rate)
			}
			return err
		}))
	}
}

func TestOffloadedPacketsGoWholeOnlyOnAnIdleLink(t *testing.T) {
	n := newNode(t)
	pod := n.AddPod(1)
	meanFrame := func(rate Rate, offload Size) uint64 {
		link := uplink(rate)
		link.Offload = offload
		n.apply(planOf(link))
		stats := func() (s netlink.LinkStatistics) {
			kt.Must(t, n.Peer.Do(func() error {
				eth0, err := netlink.LinkByName("eth0")
				if err == nil {
					s = *eth0.Attrs().Statistics
				}
				return err
			}))
			return s
		}
		flood := kt.Flood(t, pod, n.Peer, at(kt.Peer4, 9000), 2)
		defer flood.Stop()
		time.Sleep(200 * time.Millisecond)
		before := stats()
		time.Sleep(300 * time.Millisecond)
		after := stats()
		return (after.RxBytes - before.RxBytes) / (after.RxPackets - before.RxPackets)
	}
	if got := meanFrame(400_000*mbit, 1<<20); got < 10_000 {
		t.Errorf("frames on an idle link average %d bytes, want whole GSO packets", got)
	}
	if got := meanFrame(50*mbit, 0); got > 1514 {
		t.Errorf("frames on a slow link average %d bytes, want segments", got)
	}
}

// The flood comes and goes, so that the flow changes between the two ways many times.
func TestPacketsSkipAnEmptyLadderAndOvertakeNothing(t *testing.T) {
	n := newNode(t)
	pod, noisy := n.AddPod(1), n.AddPod(2)
	link, flow := uplink(100*mbit), rateLimit("voice", generous(50*mbit), "a")
	link.Offload, flow.Class, flow.Late = 20_000, 1, time.Second
	link.Egress.Flows = []Flow{flow}
	n.apply(planOf(link, podOf("a", pod.V4), podOf("b", noisy.V4)))
	stream := probe.Stream{From: pod, To: n.Peer, Destination: at(kt.Peer4, 5004), Rate: 10e6, Burst: 1000, Packet: 250, Count: 5000}
	laddered := func() (packets uint64) {
		kt.Must(t, n.Node.Do(func() error {
			ladder, err := netlink.LinkByName(n.ladder())
			if err == nil {
				packets = ladder.Attrs().Statistics.TxPackets
			}
			return err
		}))
		return packets
	}
	check := func() {
		t.Helper()
		result, err := stream.Run(t.Context())
		if kt.Must(t, err); result.Lost() > 0 || result.Reordered > 0 {
			t.Errorf("%d packets were lost and %d reordered", result.Lost(), result.Reordered)
		}
	}

	var floods sync.WaitGroup
	floods.Go(func() {
		for port := range uint16(10) {
			flood, err := probe.StartFlood(noisy, n.Peer, at(kt.Peer4, 9000+port), 4)
			if err != nil {
				t.Error(err)
				return
			}
			time.Sleep(50 * time.Millisecond)
			flood.Stop()
			time.Sleep(50 * time.Millisecond)
		}
	})
	check()
	floods.Wait()
	if got := laddered(); got < 1000 {
		t.Errorf("only %d packets were queued during the floods", got)
	}

	// What the floods lost is forgotten once a best-effort packet finds the link idle.
	time.Sleep(time.Second)
	_, err := probe.Stream{From: noisy, To: n.Peer, Destination: at(kt.Peer4, 5006), Rate: 1e6, Burst: 250, Packet: 250, Count: 3}.Run(t.Context())
	kt.Must(t, err)
	before := laddered()
	check()
	if got := laddered() - before; got > uint64(stream.Count/2) {
		t.Errorf("%d of %d packets were queued on an idle link", got, stream.Count)
	}
	if got := n.counters("voice").Conforming.Packets; int(got) != 2*stream.Count {
		t.Errorf("%d packets were counted, want %d", got, 2*stream.Count)
	}
}
