//go:build linux

package integration

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/dueline/dueline/api/v1alpha1"
	kt "github.com/dueline/dueline/internal/kerneltest"
	"github.com/dueline/dueline/internal/probe"
	"github.com/dueline/dueline/internal/testbed"
)

const (
	// Every node has a fast eth0. The gateways send on by a slow eth1.
	chainLinks = `
apiVersion: dueline.io/v1alpha1
kind: Link
metadata: {name: edge}
spec: {interface: eth0, rate: 100M}
---
apiVersion: dueline.io/v1alpha1
kind: Link
metadata: {name: core}
spec:
  nodeSelector: {matchExpressions: [{key: kubernetes.io/hostname, operator: In, values: [first, second]}]}
  interface: eth1
  rate: 4M`

	memberRate = 500_000
	neighbours = 4
	// The neighbours empty their buckets together once in each cycle.
	cycle = 400 * time.Millisecond
)

func aggregateManifest(ordering v1alpha1.Ordering) string {
	return fmt.Sprintf(`{apiVersion: dueline.io/v1alpha1, kind: Aggregate, metadata: {name: calls},
  spec: {maxRate: 3M, reservationStep: 500k, via: [first, second], link: core, ordering: %s}}`, ordering)
}

// memberManifest leaves room for the few packets that a busy machine bunches on their way to the shaper.
func memberManifest(name string, port, burst, packet int) string {
	return fmt.Sprintf(`{apiVersion: dueline.io/v1alpha1, kind: Flow, metadata: {name: %s}, spec: {
  from: {podSelector: {matchLabels: {app: sender}}}, to: {podSelector: {matchLabels: {app: receiver}}}, protocol: UDP, ports: [%d],
  traffic: {buckets: [{rate: %d, burst: %d}], maxPacketSize: %d}, delayBound: 8s, aggregate: calls}}`, name, port, memberRate, burst+4*packet, packet)
}

// typicalWorst is the median over the cycles of each one's worst delay. A stall of the
// machine spoils one cycle, and the neighbours' bursts every one.
func typicalWorst(result probe.Result) time.Duration {
	var worst []time.Duration
	for _, arrival := range result.Arrivals {
		i := int(arrival.At.Sub(result.Arrivals[0].At) / cycle)
		for len(worst) <= i {
			worst = append(worst, 0)
		}
		worst[i] = max(worst[i], arrival.Delay)
	}
	slices.Sort(worst)
	return worst[len(worst)/2]
}

func TestCASShieldsASmoothFlowFromItsNeighboursBursts(t *testing.T) {
	chain, c := kt.NewChain(t), newCluster(t)
	sender, bulk := chain.AddPod(1), chain.AddPod(2)
	for _, node := range []struct {
		name    string
		host    *testbed.Host
		address string
	}{{"source", chain.Node, "192.0.2.1"}, {"first", chain.Peer, "192.0.2.2"}, {"second", chain.Core, "198.18.1.2"}, {"far", chain.Far, "198.18.2.2"}} {
		c.addNode(node.name, netip.MustParseAddr(node.address))
		kubeconfig := c.ServeAt(node.host, netip.MustParseAddr("127.0.0.1"))
		start(t, node.host, "agent", "--node-name", node.name, "--kubeconfig", kubeconfig, "--bpffs", chain.BPFFS, "--report-interval", "1s")
	}
	c.addPod("sender", "source", sender.V4, sender.V6)
	c.addPod("receiver", "far", chain.Receiver.V4, chain.Receiver.V6)
	c.apply(chainLinks)
	kt.Flood(t, bulk, chain.Receiver, netip.AddrPortFrom(chain.Receiver.V4, 5201), 4)

	measure := func(ordering v1alpha1.Ordering, burst int) time.Duration {
		t.Helper()
		names, manifests := []string{"smooth"}, []string{aggregateManifest(ordering), memberManifest("smooth", 5000, 125, 125)}
		streams := []probe.Stream{{Destination: netip.AddrPortFrom(chain.Receiver.V4, 5000), Burst: 125, Packet: 125}}
		for i := 1; i <= neighbours; i++ {
			names = append(names, fmt.Sprint("bursty-", i))
			manifests = append(manifests, memberManifest(names[i], 5000+i, burst, 500))
			to := []netip.Addr{chain.Receiver.V4, chain.Receiver.V6}[i%2]
			streams = append(streams, probe.Stream{Destination: netip.AddrPortFrom(to, uint16(5000+i)), Burst: burst, Packet: 500, On: cycle / 4, Off: cycle * 3 / 4})
		}
		c.apply(manifests...)
		c.kubectl("", "wait", "aggregate/calls", "--for", "condition=Programmed", "--timeout", "1m")
		var bounds []time.Duration
		for i, name := range names {
			bound, err := time.ParseDuration(c.awaitProgrammed(name, v1alpha1.ReasonProgrammed).Status.Bound)
			kt.Must(t, err)
			bounds = append(bounds, bound)
			streams[i].From, streams[i].To, streams[i].Rate = sender, chain.Receiver, memberRate
		}

		var results []probe.Result
		var between [][]byte
		atPod := kt.Capture(t, chain.Receiver.Host, "eth0", func() {
			between = kt.Capture(t, chain.Core, "eth0", func() { results = kt.Send(t, 11*cycle, streams...) })
		})
		sent := 0
		for i, result := range results {
			kt.KeptBound(t, result, 99, bounds[i])
			sent += result.Sent
		}
		count := func(packets [][]byte) int {
			return len(slices.DeleteFunc(packets, func(p []byte) bool { return !kt.Stamped(p) }))
		}
		if onTheWay, atTheEnd := count(between), count(atPod); onTheWay != sent || atTheEnd > 0 {
			t.Errorf("of %d packets, %d had a stamp between the gateways and %d at the pod", sent, onTheWay, atTheEnd)
		}
		c.await("smooth", func(flow *v1alpha1.Flow) bool {
			return flow.Status.Counters.ConformingPackets >= int64(results[0].Sent) && flow.Status.Counters.LatePackets < int64(results[0].Sent/10)
		})
		t.Logf("%s, bursts of %d bytes: the smooth flow's bound is %v, its worst delay in a typical cycle %v, and in all %v",
			ordering, burst, bounds[0], typicalWorst(results[0]), results[0].Percentile(100))
		return typicalWorst(results[0])
	}

	calm, bursty := measure(v1alpha1.OrderingCoordinated, 2000), measure(v1alpha1.OrderingCoordinated, 16000)
	fifo := measure(v1alpha1.OrderingFIFO, 16000)
	if bursty > calm*12/10 || fifo < 5*bursty {
		t.Errorf("eightfold bursts take the worst delay from %v to %v, and it is %v under FIFO", calm, bursty, fifo)
	}
}
