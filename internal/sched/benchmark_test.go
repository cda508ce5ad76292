package sched_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/dueline/dueline/internal/sched"
)

// batch is short enough for some batches to run undisturbed on a busy machine.
const batch = 10_000

// steady passes n batches of packets through a queue that holds about depth, and
// returns the time of the quickest.
func steady(build func(sched.Link) sched.Scheduler, bundle *sched.Aggregate, depth, n int) time.Duration {
	var spare []*sched.Packet
	link := newLink()
	link.Drop = func(p *sched.Packet) { spare = append(spare, p) }
	for i := range 16 {
		link.Flows = append(link.Flows, sched.Flow{Bound: time.Duration(i+1) * time.Millisecond, Rate: linkRate / 16, Aggregate: bundle})
	}
	for i := range depth {
		spare = append(spare, &sched.Packet{Size: 100, Flow: i % 16, Level: uint8(i % 5 / 4), Lag: base.Time(time.Duration(i%16) * time.Millisecond)})
	}
	s, gap := build(link), base.Time(100*us)
	var now sched.Time
	quickest := time.Hour
	for range n {
		started := time.Now()
		for range batch {
			for _, p := range spare {
				s.Enqueue(now, p)
			}
			spare = spare[:0]
			p, _ := s.Dequeue(now)
			spare, now = append(spare, p), now.Add(gap)
		}
		quickest = min(quickest, time.Since(started))
	}
	return quickest
}

// BenchmarkDisciplines gives the cost of a packet as a ratio to FIFO's.
func BenchmarkDisciplines(b *testing.B) {
	fifo := func(sched.Link) sched.Scheduler { return sched.NewFIFO() }
	for _, peer := range []struct {
		name   string
		build  func(sched.Link) sched.Scheduler
		bundle *sched.Aggregate
	}{
		{"EDF", sched.NewEDF, nil},
		{"RPQPlus", func(l sched.Link) sched.Scheduler { return sched.NewRPQPlus(l, time.Millisecond) }, nil},
		{"VirtualClock", sched.NewVirtualClock, nil},
		{"ControlledLoad", func(l sched.Link) sched.Scheduler {
			return sched.NewControlledLoad(l, 2, func(int, int) time.Duration { return time.Millisecond })
		}, nil},
		{"FIFOAggregation", sched.NewVirtualClock, &sched.Aggregate{Rate: linkRate}},
		{"CAS", sched.NewVirtualClock, &sched.Aggregate{Rate: linkRate, Coordinated: true}},
	} {
		for _, depth := range []int{100, 10_000} {
			b.Run(fmt.Sprintf("%s/%d", peer.name, depth), func(b *testing.B) {
				own := steady(peer.build, peer.bundle, depth, b.N)
				b.StopTimer()
				b.ReportMetric(float64(own)/float64(steady(fifo, nil, depth, b.N)), "×FIFO")
			})
		}
	}
}
