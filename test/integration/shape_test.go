//go:build linux

package integration

import (
	"encoding/json"
	"fmt"
	"math"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/dueline/dueline/api/v1alpha1"
	kt "github.com/dueline/dueline/internal/kerneltest"
	"github.com/dueline/dueline/internal/probe"
)

func hostLink(spec string) string {
	return fmt.Sprintf("apiVersion: dueline.io/v1alpha1\nkind: Link\nmetadata: {name: uplink}\nspec: {%s}\n", spec)
}

func hostFlow(name, spec string) string {
	return fmt.Sprintf("---\napiVersion: dueline.io/v1alpha1\nkind: Flow\nmetadata: {name: %s}\nspec: {%s}\n", name, spec)
}

// outbound is a UDP flow from the node to a port of its peer.
func outbound(name string, port int, rest string) string {
	return hostFlow(name, fmt.Sprintf("from: {cidr: %v/32}, to: {cidr: %v/32}, protocol: UDP, ports: [%d], %s", kt.Node4, kt.Peer4, port, rest))
}

func toPeer(n *kt.Network, port uint16, rate int64, burst, packet int) probe.Stream {
	return probe.Stream{From: n.Node, To: n.Peer, Destination: netip.AddrPortFrom(kt.Peer4, port), Rate: rate, Burst: burst, Packet: packet}
}

// rateOf is the rate at which packets of that size arrived, once the burst was spent.
func rateOf(result probe.Result, packet int) float64 {
	steady := result.Arrivals[len(result.Arrivals)/4:]
	return float64((len(steady)-1)*packet*8) / steady[len(steady)-1].At.Sub(steady[0].At).Seconds()
}

func wantRate(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	t.Logf("%s: %.4f of %.0f bit/s", what, got/want, want)
	if math.Abs(got/want-1) > tolerance {
		t.Errorf("%s is %.0f bit/s, want %.0f within %.0f%%", what, got, want, 100*tolerance)
	}
}

func TestRPQPlusKeepsAPairThatFIFOAndStaticPriorityRefuse(t *testing.T) {
	n := kt.New(t)
	pair := func(discipline string) string {
		return hostLink("rate: 20M, hostLatency: 20ms, discipline: "+discipline) +
			outbound("tight", 5001, "traffic: {buckets: [{rate: 12M, burst: 400000}]}, delayBound: 220ms") +
			outbound("loose", 5002, "traffic: {buckets: [{rate: 2M, burst: 240000}]}, delayBound: 420ms")
	}
	for _, discipline := range []string{"FIFO", "StaticPriority"} {
		run(t, n.Node, pair(discipline), "check", "-f", "-").want(t, 1, "default/loose is refused")
	}
	run(t, n.Node, pair("RPQPlus"), "shape", "-f", "-").want(t, 0)

	// Both empty their buckets at the same instant, again and again.
	const full, payload = 1538, 1448
	tight, loose := toPeer(n, 5001, 12_000_000, 400_000, full), toPeer(n, 5002, 2_000_000, 240_000, full)
	tight.On, tight.Off, loose.On, loose.Off = time.Second, time.Second, time.Second, time.Second
	flood := kt.Flood(t, n.Node, n.Peer, netip.AddrPortFrom(kt.Peer4, 5201), 16)
	// TCP backs off for as long as the pair takes the whole link, so add a sender that does not.
	filler := toPeer(n, 5003, 20_000_000, 64_000, full)
	var flooded int64
	began, before := time.Now(), flood.Received()
	results := kt.During(t, func() {
		time.Sleep(6 * time.Second)
		flooded = flood.Received() - before
	}, tight, loose, filler)

	kt.KeptBound(t, results[0], 99.9, 220*time.Millisecond)
	kt.KeptBound(t, results[1], 99.9, 420*time.Millisecond)
	if worst := results[1].Percentile(99.9); worst < 220*time.Millisecond {
		t.Errorf("this was no worst case: the loose flow took only %v", worst)
	}
	bytes := float64(flooded) * full / payload
	for _, result := range results {
		for _, arrival := range result.Arrivals {
			if arrival.At.Sub(began) < 6*time.Second {
				bytes += full
			}
		}
	}
	used := bytes * 8 / 6 / 20e6
	t.Logf("the link was %.1f%% used", 100*used)
	if used < 0.93 {
		t.Errorf("the link was only %.1f%% used", 100*used)
	}
}

func TestASenderAtEightTimesItsContractGetsItsContractAndHurtsNobody(t *testing.T) {
	n := kt.New(t)
	manifests := hostLink("rate: 20M") +
		outbound("greedy", 5001, "traffic: {buckets: [{rate: 5M, burst: 64Ki}]}, delayBound: 50ms, excess: Drop") +
		outbound("voice", 5004, "traffic: {buckets: [{rate: 2M, burst: 2Ki}], maxPacketSize: 250}, delayBound: 8ms")
	run(t, n.Node, manifests, "shape", "-f", "-").want(t, 0, "in force")

	results := kt.Send(t, 4*time.Second, toPeer(n, 5001, 42_000_000, 400_000, 1000), toPeer(n, 5004, 2_000_000, 1000, 250))
	wantRate(t, "the greedy sender's rate", rateOf(results[0], 1000), 5e6, 0.02)
	kt.KeptBound(t, results[1], 99, 8*time.Millisecond)

	var report struct{ Flows []v1alpha1.FlowReport }
	kt.Must(t, json.Unmarshal([]byte(run(t, n.Node, manifests, "shape", "-f", "-", "--counters", "-o", "json").want(t, 0).stdout), &report))
	if got := report.Flows[0].Counters; got.ConformingPackets != int64(len(results[0].Arrivals)) || got.DroppedPackets != int64(results[0].Lost()) {
		t.Errorf("the counters are %+v for %v", got, results[0])
	}
}

func TestShapeReplacesTheLastSetAndRemovesItWithoutTrace(t *testing.T) {
	n := kt.New(t)
	pristine := n.KernelState()
	limits := func(out, in string) string {
		return hostLink("rate: 100M") +
			outbound("out", 5001, "traffic: {buckets: [{rate: "+out+", burst: 64Ki}]}") +
			hostFlow("in", fmt.Sprintf("from: {cidr: %v/32}, traffic: {buckets: [{rate: %s, burst: 64Ki}]}", kt.Peer4, in))
	}
	measure := func(out, in float64) {
		t.Helper()
		inbound := probe.Stream{From: n.Peer, To: n.Node, Destination: netip.AddrPortFrom(kt.Node4, 5001), Rate: 20_000_000, Burst: 10_000, Packet: 1000}
		results := kt.Send(t, 2*time.Second, toPeer(n, 5001, 20_000_000, 10_000, 1000), inbound)
		wantRate(t, "the outbound rate", rateOf(results[0], 1000), out, 0.05)
		wantRate(t, "the inbound rate", rateOf(results[1], 1000), in, 0.05)
	}
	run(t, n.Node, limits("4M", "2M"), "shape", "-f", "-").want(t, 0)
	measure(4e6, 2e6)

	// What is admitted is programmed even though something else is refused.
	tooMuch := outbound("too-much", 5002, "traffic: {buckets: [{rate: 95M, burst: 64Ki}]}, delayBound: 50ms")
	run(t, n.Node, limits("2M", "5M")+tooMuch, "shape", "-f", "-", "-o", "json").want(t, 1, `"admitted": false`, `"programmed": true`)
	measure(2e6, 5e6)

	for range 2 {
		run(t, n.Node, "", "shape", "--remove").want(t, 0)
		if state := n.KernelState(); state != pristine {
			t.Fatalf("the kernel was\n%s\nand is now\n%s", pristine, state)
		}
	}
}

func TestShapeChangesNothingOnBadInput(t *testing.T) {
	n := kt.New(t)
	run(t, n.Node, "", "shape", "-f", "../../examples/host").want(t, 0)
	before := n.KernelState()
	const traffic = "traffic: {buckets: [{rate: 1M, burst: 64Ki}]}"
	for name, c := range map[string]struct{ manifests, want string }{
		"an unknown speed":    {hostLink("interface: eth0"), "the speed of eth0 is unknown, so set rate"},
		"a missing interface": {hostLink("rate: 1G, interface: eth7"), `there is no interface "eth7"`},
		"a rate in bytes":     {hostLink("rate: 100MB"), "spec.rate"},
		"no Link":             {outbound("lonely", 1, traffic), "no Link"},
		"pods":                {hostLink("rate: 1G") + hostFlow("pods", "from: {podSelector: {}}, "+traffic), "spec.from.podSelector"},
		"an unknown field":    {hostLink("rate: 1G, speed: 1G"), "speed"},
	} {
		t.Run(name, func(t *testing.T) {
			if got := run(t, n.Node, c.manifests, "shape", "-f", "-").want(t, 2, "<stdin>:", c.want); got.stdout != "" {
				t.Errorf("it printed %q", got.stdout)
			}
		})
	}
	run(t, n.Node, "", "shape").want(t, 2, "-f FILE")
	run(t, n.Node, "", "shape", "--remove", "-f", "x").want(t, 2)
	if state := n.KernelState(); state != before || !strings.Contains(state, "dueline") {
		t.Errorf("the kernel was\n%s\nand is now\n%s", before, state)
	}
}
