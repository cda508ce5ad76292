//go:build linux

package shaper

import (
	"testing"
	"time"

	kt "github.com/dueline/dueline/internal/kerneltest"
)

func markingFlow(bucket Bucket) Flow {
	flow := roomy("video", udpTo(5006)...)
	flow.Buckets, flow.MarkExcess = []Bucket{bucket}, true
	return flow
}

func TestMarkedPacketsFillTheLinkInOrderAndDelayOthersByAlpha(t *testing.T) {
	const alpha, rate = 20 * time.Millisecond, 10 * mbit
	for name, voiceClass := range map[string]int64{"one class": 1, "two classes": 2} {
		t.Run(name, func(t *testing.T) {
			n := newNode(t)
			neighbour := voiceFlow()
			neighbour.Class = voiceClass
			plan := planOf(uplink(rate, markingFlow(Bucket{2 * mbit, 2 * fullPacket}), neighbour))
			plan.Links[0].ExcessDelay = alpha
			n.apply(plan)

			results := kt.Send(t, 3*time.Second, blast(n.Node, n.Peer, at(kt.Peer4, 5006), 3*rate), voice(n.Node, n.Peer, kt.Peer4))
			video, counters := results[0], n.counters("video")
			if video.Reordered > 0 || counters.Excess.Packets < counters.Conforming.Packets || counters.Dropped.Packets != int64(video.Lost()) {
				t.Errorf("want marked packets in order, and every loss counted; got %+v for %v", counters, video)
			}
			// Voice waits for α, video's burst and one more packet, at the rate that video leaves it.
			kt.KeptBound(t, results[1], 99, (alpha+transmitTime(3*fullPacket, rate))*10/8+voiceBound/2)
			voiceRate := Rate(float64(len(results[1].Arrivals)) * 250 * 8 / 3)
			wantRate(t, arrivalRate(video)+voiceRate, rate, 0.05)
		})
	}
}

// Without a limit for each busy period, a marking flow could keep a later class waiting for ever.
func TestMarkedPacketsCannotStarveALaterClass(t *testing.T) {
	r := newRig(t)
	later := roomy("later", udpTo(5004)...)
	later.Class = 2
	plan := planOf(uplink(mbit, markingFlow(Bucket{1, 1}), later))
	plan.Links[0].ExcessDelay = 10 * time.Millisecond
	r.program(plan)
	marked := ethernet(out4(udp(5006, 125-38-28)))

	waiting := r.run(bpfProgDlEgress, voiceFrame(125), skb{})
	overtaking := 0
	for range 100 {
		if r.now += time.Millisecond; r.send(marked).action == actionRedirect {
			overtaking++
		}
	}
	r.depart(waiting)
	if overtaking != 10 || r.send(marked).action != actionRedirect {
		t.Errorf("%d marked packets of 1 ms each overtook; want 10, and more once the link is idle", overtaking)
	}
}
