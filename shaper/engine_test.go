//go:build linux

package shaper

import (
	"math/rand/v2"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/dueline/dueline/admission"
	kt "github.com/dueline/dueline/internal/kerneltest"
	"github.com/dueline/dueline/internal/probe"
)

func engineLink(discipline admission.Discipline, rate Rate, flows ...Flow) Link {
	link := uplink(rate, slices.Clone(flows)...)
	// As for a Link whose engineLatency allows for a machine that stalls.
	link.Engine, link.CatchUp = string(discipline), sentIn(voiceBound, rate)
	for i := range flows {
		if flow := &link.Egress.Flows[i]; flow.Class > 0 {
			flow.Bound = 5 * time.Millisecond
		}
	}
	return link
}

func TestEveryDisciplineCarriesRealPacketsBesideAFlood(t *testing.T) {
	n := newNode(t)
	caller, bulk := n.AddPod(1), n.AddPod(2)
	before := n.KernelState()
	for i, discipline := range admission.Disciplines() {
		t.Run(string(discipline), func(t *testing.T) {
			defer func(parent testing.TB) { n.t = parent }(n.t)
			n.t = t
			flow := voiceFlow("caller")
			flow.Buckets[0].Rate, flow.MaxPacket = 4*mbit, 250
			if !discipline.HasBound() {
				flow.Class, flow.Hint, flow.DropExcess = 0, 32*time.Millisecond, true
			}
			n.apply(planOf(engineLink(discipline, 20*mbit, flow), podOf("caller", caller.V4, caller.V6)))
			flood := kt.Flood(t, bulk, n.Peer, at(kt.Peer4, uint16(9000+i)), 8)
			v4 := voice(caller, n.Peer, kt.Peer4)
			var results []probe.Result
			counted := n.conforming("voice", func() {
				results = kt.Send(t, 1200*time.Millisecond, v4, voice(caller, n.Peer, kt.Peer6), twin(v4))
			})
			flood.Stop()
			if sent := results[0].Sent + results[1].Sent; counted != sent {
				t.Errorf("%d packets conformed, of %d", counted, sent)
			}
			for _, result := range results[:2] {
				if discipline.HasBound() {
					kt.KeptBound(t, result, 90, voiceBound)
				} else if result.Lost() > result.Sent/2 || result.Reordered > 0 {
					t.Errorf("a hint of %v gave %v", flow.Hint, result)
				}
			}
			if median := results[2].Percentile(50); median < 2*results[0].Percentile(50) {
				t.Errorf("best effort waited only %v", median)
			}
		})
	}
	n.apply(Plan{})
	if after := n.KernelState(); after != before {
		t.Errorf("the kernel had\n%s\nand now has\n%s", before, after)
	}
}

func TestTheEngineSendsAtTheLinksRateInBothDirections(t *testing.T) {
	eachHook(t, func(t *testing.T, hook func(*Options)) {
		n := newNode(t, hook)
		pod := n.AddPod(1)
		link := engineLink(admission.WFQ, 20*mbit)
		link.Ingress = engineLink(admission.WFQ, 20*mbit, voiceFlow("pod")).Egress
		n.apply(planOf(link, podOf("pod", pod.V4)))
		for _, result := range kt.Send(t, time.Second, blast(pod, n.Peer, at(kt.Peer4, 9000), 30*mbit), blast(n.Peer, pod, at(pod.V4, 9000), 30*mbit)) {
			wantRate(t, arrivalRate(result), 20*mbit, 0.03)
		}
		n.wantFlow("voice", voice(n.Peer, pod, pod.V4), true)
	})
}

func TestWFQSharesTheEngineByRate(t *testing.T) {
	n := newNode(t)
	slow, fast := voiceFlow(), voiceFlow()
	slow.Buckets = []Bucket{{2 * mbit, 4 << 20}}
	fast.ID, fast.Matches, fast.Buckets = "fast", udpTo(5006), []Bucket{{6 * mbit, 4 << 20}}
	n.apply(planOf(engineLink(admission.WFQ, 10*mbit, slow, fast)))
	stream := blast(n.Node, n.Peer, at(kt.Peer4, 5004), 10*mbit)
	results := kt.Send(t, time.Second, stream, twin(stream))
	// The faster flow is backlogged until its last packet.
	last := results[1].Arrivals[len(results[1].Arrivals)-1].At
	meanwhile := slices.IndexFunc(results[0].Arrivals, func(a probe.Arrival) bool { return a.At.After(last) })
	wantRate(t, Rate(len(results[1].Arrivals)), 3*Rate(meanwhile), 0.1)
}

func TestWithoutItsEngineALinkPassesPacketsAndCountsThemLate(t *testing.T) {
	n := newNode(t)
	plan := planOf(engineLink(admission.DRR, 10*mbit, voiceFlow()))
	n.apply(plan)
	stream := voice(n.Node, n.Peer, kt.Peer4)
	kt.KeptBound(t, kt.During(t, func() {
		time.Sleep(200 * time.Millisecond)
		n.restart()
		time.Sleep(200 * time.Millisecond)
	}, stream)[0], 100, time.Second)
	late := n.counters("voice").Late
	n.apply(plan)
	kt.KeptBound(t, kt.SendCount(t, 100, stream), 100, time.Second)
	if now := n.counters("voice").Late; late < 50 || now > late+2 {
		t.Errorf("%d packets were late with no engine, and %d with a new one", late, now-late)
	}

	n.notices(func() { n.sh("ip link delete " + laneKey(n.ifindex("eth0")<<1).tapName(0)) })
	kt.KeptBound(t, kt.SendCount(t, 10, stream), 100, time.Second)
	if report := n.apply(plan); len(report.Repairs) != 1 {
		t.Errorf("repairs: %q", report.Repairs)
	}
	wantRate(t, arrivalRate(kt.Send(t, time.Second, blast(n.Node, n.Peer, at(kt.Peer4, 9000), 20*mbit))[0]), 10*mbit, 0.03)
}

func TestMovingBetweenTheKernelAndTheEngineLosesNothing(t *testing.T) {
	n := newNode(t)
	plans := []Plan{planOf(uplink(10*mbit, voiceFlow()))}
	for _, discipline := range []admission.Discipline{admission.StopAndGo, admission.WF2Q} {
		plans = append(plans, planOf(engineLink(discipline, 10*mbit, voiceFlow())))
	}
	result := kt.During(t, func() {
		for i := range 7 {
			if report := n.apply(plans[i%len(plans)]); len(report.Repairs) > 0 {
				t.Errorf("repairs: %q", report.Repairs)
			}
			time.Sleep(100 * time.Millisecond)
		}
	}, voice(n.Node, n.Peer, kt.Peer4))[0]
	if got := n.counters("voice"); result.Lost() > 0 || got.Late > 0 {
		t.Errorf("%v, and the counters are %+v", result, got)
	}
}

// The regulator holds each packet for twice as long as the watchdog waits for a sign of life.
func TestTheEngineMayHoldPacketsForLong(t *testing.T) {
	n := newNode(t)
	flow := voiceFlow()
	flow.Buckets, flow.Late = []Bucket{{4 * kbit, 1000}}, time.Minute
	n.apply(planOf(engineLink(admission.StaticRS, 10*mbit, flow)))
	stream := voice(n.Node, n.Peer, kt.Peer4)
	stream.Rate = 5e3
	if result := kt.SendCount(t, 4, stream); result.Lost() > 0 || n.counters("voice").Late > 0 || result.Percentile(100) < minStall {
		t.Errorf("%v, and the counters are %+v", result, n.counters("voice"))
	}
}

func TestTheEngineCountsMarkedPackets(t *testing.T) {
	n := newNode(t)
	flow := voiceFlow()
	flow.MarkExcess = true
	link := engineLink(admission.ControlledLoad, 10*mbit, flow)
	link.ExcessDelay = 5 * time.Millisecond
	n.apply(planOf(link))
	result := kt.Send(t, time.Second, blast(n.Node, n.Peer, at(kt.Peer4, 5004), 20*mbit))[0]
	got := n.counters("voice")
	if result.Reordered > 0 || got.Dropped.Packets != int64(result.Lost()) || got.Conforming.Packets+got.Excess.Packets != int64(len(result.Arrivals)) ||
		got.Dropped.Packets == 0 || got.Excess.Packets < 2*got.Conforming.Packets || got.Excess.Bytes != Size(got.Excess.Packets)*fullPacket {
		t.Errorf("%v, and the counters are %+v", result, got)
	}
}

// As in Iatrou and Stavrakakis: a period of ten slots, and binomial batches that overload the link.
func TestDynamicRegulationHasLessJitterThanStatic(t *testing.T) {
	const slot, cell, sources, cells = 2 * time.Millisecond, 500, 8, 150
	jitter := func(discipline admission.Discipline) time.Duration {
		n := newNode(t)
		tagged, others := voiceFlow(), voiceFlow()
		tagged.Buckets, tagged.Late = []Bucket{{200 * kbit, 1 << 20}}, time.Minute
		others.ID, others.Matches, others.Buckets, others.Late = "others", udpTo(5006), []Bucket{{1e10, 1 << 20}}, time.Minute
		n.apply(planOf(engineLink(discipline, 2*mbit, tagged, others)))
		sender := n.socket(n.Node, at(kt.Node4, 5006))
		n.socket(n.Peer, at(kt.Peer4, 5006))
		stream := probe.Stream{From: n.Node, To: n.Peer, Destination: at(kt.Peer4, 5004), Rate: 1e3, Burst: cells * cell, Packet: cell}
		arrivals := kt.During(t, func() {
			random, start := rand.New(rand.NewPCG(1, 0)), time.Now()
			for i := range 10 * cells {
				time.Sleep(time.Until(start.Add(time.Duration(i) * slot)))
				for range sources {
					if random.Float64() < 0.14 {
						_, err := sender.WriteToUDP(make([]byte, cell-38-28), net.UDPAddrFromAddrPort(at(kt.Peer4, 5006)))
						kt.Must(t, err)
					}
				}
			}
		}, stream)[0].Arrivals
		var off []time.Duration
		for i := 1; i < len(arrivals); i++ {
			off = append(off, (arrivals[i].At.Sub(arrivals[i-1].At) - 10*slot).Abs())
		}
		if slices.Sort(off); len(off) < cells/2 {
			t.Fatalf("only %d cells arrived", len(arrivals))
		}
		// Leaving out the worst tenth leaves out the machine's stalls.
		var sum time.Duration
		for _, d := range off[:len(off)*9/10] {
			sum += d
		}
		return sum / time.Duration(len(off)*9/10)
	}
	static, dynamic := jitter(admission.StaticRS), jitter(admission.DynamicRS)
	t.Logf("gaps are %v from their period under static regulation, and %v under dynamic", static, dynamic)
	if dynamic > static*2/3 {
		t.Error("want a third less")
	}
}
