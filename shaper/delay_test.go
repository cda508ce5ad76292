//go:build linux

package shaper

import (
	"net/netip"
	"testing"
	"time"

	kt "github.com/dueline/dueline/internal/kerneltest"
	"github.com/dueline/dueline/internal/probe"
)

// twin is the same stream to a port that no flow has.
func twin(stream probe.Stream) probe.Stream {
	stream.Destination = at(stream.Destination.Addr(), 5006)
	return stream
}

// wantQueued checks that a stream waited behind a flood, but not for long.
func wantQueued(t *testing.T, result probe.Result) {
	t.Helper()
	if median := result.Percentile(50); median < voiceBound || median > 3*bestEffortDelay {
		t.Errorf("want best effort to wait for about %v; got %v", bestEffortDelay, result)
	}
}

func TestBoundHoldsBeside128TCPStreams(t *testing.T) {
	eachHook(t, func(t *testing.T, hook func(*Options)) {
		n := newNode(t, hook)
		caller, bulk := n.AddPod(1), n.AddPod(2)
		flow := voiceFlow("caller")
		flow.Buckets[0].Rate *= 2
		n.apply(planOf(uplink(50*mbit, flow), podOf("caller", caller.V4, caller.V6)))
		kt.Flood(t, bulk, n.Peer, at(kt.Peer4, 9000), 128)

		v4, v6 := voice(caller, n.Peer, kt.Peer4), voice(caller, n.Peer, kt.Peer6)
		results := kt.Send(t, 2*time.Second, v4, v6, twin(v4))
		kt.KeptBound(t, results[0], 95, voiceBound)
		kt.KeptBound(t, results[1], 95, voiceBound)
		wantQueued(t, results[2])

		got, sent := n.counters("voice"), int64(results[0].Sent+results[1].Sent)
		want := Counters{Conforming: Tally{sent, Size(sent * 250)}, WorstQueued: got.WorstQueued}
		if got != want || got.WorstQueued == 0 {
			t.Errorf("counters are %+v, want %+v", got, want)
		}
	})
}

func TestInboundFlowKeepsItsBound(t *testing.T) {
	n := newNode(t)
	callee, bulk := n.AddPod(1), n.AddPod(2)
	kt.Must(t, n.Node.KeepOrder("eth0"))
	kt.Shell(t, n.Peer, "ip address add 192.0.2.3/24 dev eth0")
	scheduled := netip.MustParseAddr("192.0.2.3")
	link := uplink(50 * mbit)
	link.Ingress = Lane{Flows: []Flow{voiceFlow("callee")}, Exempt: []netip.Prefix{hostPrefix(scheduled)}}
	n.apply(planOf(link, podOf("callee", callee.V4, callee.V6)))
	kt.Flood(t, n.Peer, bulk, at(bulk.V4, 9000), 32)

	call := voice(n.Peer, callee, callee.V4)
	exempt := voice(n.Peer, bulk, bulk.V4)
	exempt.Source = scheduled
	results := kt.Send(t, 2*time.Second, call, exempt, twin(call))
	kt.KeptBound(t, results[0], 95, voiceBound)
	kt.KeptBound(t, results[1], 95, voiceBound)
	wantQueued(t, results[2])
}

func TestLatePacketsAreCounted(t *testing.T) {
	n := newNode(t)
	flow := voiceFlow()
	// The burst takes 130 ms to send.
	flow.Late = 60 * time.Millisecond
	n.apply(planOf(uplink(mbit, flow)))
	stream := probe.Stream{From: n.Node, To: n.Peer, Destination: at(kt.Peer4, 5004), Rate: 1e3, Burst: 16000, Packet: 1000}
	result := kt.Send(t, 200*time.Millisecond, stream)[0]

	got := n.counters("voice")
	if got.Late == 0 || got.Late >= int64(result.Sent) || got.WorstQueued <= flow.Late || got.WorstQueued > result.Percentile(100) {
		t.Errorf("counters are %+v after %v", got, result)
	}
}

func TestNeighborDiscoveryAndControlTrafficPassAFlood(t *testing.T) {
	n := newNode(t)
	caller, bulk := n.AddPod(1), n.AddPod(2)
	flow := voiceFlow("caller")
	n.apply(planOf(uplink(20*mbit, flow), podOf("caller", caller.V4, caller.V6)))
	kt.Shell(t, n.Peer, "ip address add 192.0.2.3/24 dev eth0")

	control := voice(n.Node, n.Peer, kt.Peer4)
	control.Destination, control.Rate = at(kt.Peer4, 6443), 500e3
	// A pod gets nothing from a control port.
	pretender := voice(bulk, n.Peer, netip.MustParseAddr("192.0.2.3"))
	pretender.Destination = at(pretender.Destination.Addr(), 6443)
	v4, v6 := voice(caller, n.Peer, kt.Peer4), voice(caller, n.Peer, kt.Peer6)
	v4.Rate, v6.Rate = 500e3, 500e3

	// A lost request is repeated only after a second, which would show at p95.
	results := kt.During(t, func() {
		for range 4 {
			time.Sleep(500 * time.Millisecond)
			kt.Shell(t, n.Node, "ip neigh flush to 192.0.2.2; ip neigh flush to 2001:db8::2")
		}
	}, v4, v6, control, pretender, blast(bulk, n.Peer, at(pretender.Destination.Addr(), 9000), 100*mbit))
	for _, result := range results[:3] {
		if result.Lost() > 0 || result.Percentile(95) > voiceBound {
			t.Errorf("want no loss and p95 within %v; got %v", voiceBound, result)
		}
	}
	wantQueued(t, results[3])
}

// The peer calls a control port, as a load balancer's health check does. The node
// calls the pod, as the kubelet does, although the pod's limits let nothing through.
func TestProbesPassFloodsAndLimits(t *testing.T) {
	n := newNode(t)
	starved, bulk := n.AddPod(1), n.AddPod(2)
	link := uplink(10*mbit, rateLimit("out", Bucket{1, 1}, "starved"))
	link.Ingress.Flows = []Flow{rateLimit("in", Bucket{1, 1}, "starved"), voiceFlow("bulk")}
	n.apply(planOf(link, podOf("starved", starved.V4), podOf("bulk", bulk.V4)))

	check, answer := voice(n.Peer, n.Node, kt.Node4), voice(n.Node, n.Peer, kt.Peer4)
	check.Destination, answer.Destination, answer.Rate = at(kt.Node4, 6443), at(kt.Peer4, 6443), 200e3
	results := kt.Send(t, time.Second, check, answer, voice(n.Node, starved, starved.V4), voice(starved, n.Node, kt.Node4),
		blast(bulk, n.Peer, at(kt.Peer4, 9000), 40*mbit), blast(n.Peer, bulk, at(bulk.V4, 9000), 40*mbit))
	for _, result := range results[:4] {
		if result.Sent == 0 || result.Lost() > 0 || result.Percentile(90) > voiceBound {
			t.Errorf("want no loss and p90 within %v; got %v", voiceBound, result)
		}
	}
	wantQueued(t, results[4])
	wantQueued(t, results[5])
}

// Two flows keep the queue busy while its order changes under them.
func TestChangingTheScheduleLosesAndReordersNothing(t *testing.T) {
	n := newNode(t)
	plan := func(rotation time.Duration, intervals int, classA, classB int64) Plan {
		a, b := voiceFlow(), voiceFlow()
		a.Buckets, a.Class = []Bucket{{8 * mbit, 100_000}}, classA
		b.ID, b.Matches, b.Buckets, b.Class = "other", udpTo(5006), a.Buckets, classB
		link := uplink(20*mbit, a, b)
		link.Egress.Rotation, link.Egress.Intervals = rotation, intervals
		return planOf(link)
	}
	plans := []Plan{plan(time.Millisecond, 223, 20, 60), plan(0, 1, 2, 1), plan(5*time.Millisecond, 100, 1, 30), plan(0, 1, 1, 1)}
	n.apply(plans[0])
	bursty := probe.Stream{
		From: n.Node, To: n.Peer, Destination: at(kt.Peer4, 5004), Rate: 8e6, Burst: 100_000, Packet: 1000,
		On: 100 * time.Millisecond, Off: 100 * time.Millisecond,
	}
	results := kt.During(t, func() {
		for i := range 12 {
			time.Sleep(70 * time.Millisecond)
			n.apply(plans[(i+1)%len(plans)])
		}
	}, bursty, twin(bursty))
	for _, result := range results {
		kt.KeptBound(t, result, 100, time.Second)
	}
}
