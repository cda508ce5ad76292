package sched_test

import (
	"slices"
	"testing"
	"time"

	"github.com/dueline/dueline/internal/sched"
)

// Each case is worked by hand. A packet of 100 bytes takes 100 µs, and times are in µs.
func TestWorkedExamples(t *testing.T) {
	packets := func(flow int, times ...int) (all []arrival) {
		for _, at := range times {
			all = append(all, arrival{at: time.Duration(at) * us, flow: flow, size: 100})
		}
		return all
	}
	quarter := sched.Flow{Rate: linkRate / 4, MaxPacket: 100, Burst: 100, Joins: true}
	urgent, whole := quarter, quarter
	urgent.Hint, whole.Rate = time.Millisecond, linkRate
	for name, c := range map[string]struct {
		discipline sched.Discipline
		rotation   int // in µs
		limit      sched.Size
		flows      []sched.Flow
		arrivals   []arrival
		left       []time.Duration
	}{
		"drop-tail loses what does not fit":     {"DropTail", 0, 200, []sched.Flow{quarter}, packets(0, 0, 0, 0, 150), []time.Duration{100, 200, 0, 300}},
		"DRR pushes out of the longest queue":   {"DRR", 400, 300, []sched.Flow{quarter, quarter}, slices.Concat(packets(0, 0, 0, 0), packets(1, 0)), []time.Duration{0, 100, 300, 200}},
		"DRR waits for two quanta":              {"DRR", 200, 0, []sched.Flow{quarter, urgent}, slices.Concat(packets(0, 0), packets(1, 0)), []time.Duration{100, 200}},
		"WSDRR overdraws after one":             {"WSDRR", 200, 0, []sched.Flow{quarter, urgent}, slices.Concat(packets(0, 0), packets(1, 0)), []time.Duration{200, 100}},
		"WSDRR waits out another's turn":        {"WSDRR", 1200, 0, []sched.Flow{quarter, urgent}, slices.Concat(packets(0, 0, 0, 0), packets(1, 50)), []time.Duration{100, 200, 300, 400}},
		"WSDPRR interrupts it":                  {"WSDPRR", 1200, 0, []sched.Flow{quarter, urgent}, slices.Concat(packets(0, 0, 0, 0), packets(1, 50)), []time.Duration{100, 300, 400, 200}},
		"Stop-and-Go sends in the next frame":   {"StopAndGo", 500, 0, []sched.Flow{quarter}, packets(0, 0, 499, 500), []time.Duration{600, 700, 1100}},
		"HRR gives a flow its slots, no more":   {"HRR", 800, 0, []sched.Flow{quarter}, packets(0, 0, 0, 0), []time.Duration{900, 1000, 1700}},
		"HRR serves the shorter frame first":    {"HRR", 100, 0, []sched.Flow{quarter, whole}, slices.Concat(packets(0, 0), packets(1, 350)), []time.Duration{600, 500}},
		"CBQ holds back a class over its limit": {"CBQ", 0, 0, []sched.Flow{urgent, quarter}, slices.Concat(packets(0, 0, 0, 0), packets(1, 0)), []time.Duration{100, 200, 400, 300}},
		"CEDF goes by the hints":                {"CEDF", 0, 0, []sched.Flow{quarter, urgent}, slices.Concat(packets(0, 0), packets(1, 0)), []time.Duration{200, 100}},
		"RED-Boston goes by the hints":          {"REDBoston", 0, 12000, []sched.Flow{quarter, urgent}, slices.Concat(packets(0, 0), packets(1, 0)), []time.Duration{200, 100}},
		"static regulation lets a batch in":     {"StaticRS", 0, 0, []sched.Flow{quarter, whole}, slices.Concat(packets(0, 0, 0), packets(1, 0, 100, 200, 300, 400)), []time.Duration{100, 700, 200, 300, 400, 500, 600}},
		"dynamic regulation keeps its period":   {"DynamicRS", 0, 0, []sched.Flow{quarter, whole}, slices.Concat(packets(0, 0, 0), packets(1, 0, 100, 200, 300, 400)), []time.Duration{100, 500, 200, 300, 400, 600, 700}},
	} {
		link := newLink(c.flows...)
		link.Rotation, link.Limit = time.Duration(c.rotation)*us, c.limit
		transmit(c.discipline.Plain(link), c.arrivals)
		var left []time.Duration
		for _, a := range c.arrivals {
			left = append(left, a.left/us)
		}
		if !slices.Equal(left, c.left) {
			t.Errorf("%s: packets left at %d, want %d", name, left, c.left)
		}
	}
}

// Both flows are late by the same amount, and only the lag tells them apart.
func TestALaterLinkGoesByTheTagThatAPacketCarries(t *testing.T) {
	for _, discipline := range []sched.Discipline{"GRCore", "CEDF"} {
		flow := sched.Flow{Rate: linkRate / 4, MaxPacket: 100, Hint: time.Millisecond}
		arrivals := []arrival{{size: 100, lag: -300 * us}, {flow: 1, size: 100, lag: 300 * us}}
		if got := transmit(discipline.Plain(newLink(flow, flow)), arrivals); !slices.Equal(got, []int{1, 0}) {
			t.Errorf("%s sent %v", discipline, got)
		}
	}
}

func TestREDBostonTradesLossForDelay(t *testing.T) {
	link := newLink(sched.Flow{Rate: 1, Hint: 2 * time.Millisecond}, sched.Flow{Rate: 1, Hint: 8 * time.Millisecond})
	link.Limit = 30_000
	arrivals := traffic(seeded(1), 400_000, 2, 1, 1.05)
	transmit(sched.Discipline("REDBoston").Plain(link), arrivals)
	var lost, waited [2]float64
	for _, a := range arrivals[len(arrivals)/2:] {
		if lost[a.flow] += float64(a.discards); a.left > 0 {
			waited[a.flow] += (a.left - a.at).Seconds()
		}
	}
	if ratio := lost[0] / lost[1]; ratio < 3 || ratio > 5 || waited[0] > 0.6*waited[1] {
		t.Errorf("a quarter of the hint gave %v losses and %v seconds of waiting", lost, waited)
	}
}
