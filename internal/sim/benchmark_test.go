package sim_test

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/dueline/dueline/internal/sim"
)

// tenHops has the size of Sun and Shin's Table II: 128 tagged flows in eight
// aggregates cross ten links, which Pareto traffic fills to 55%.
func tenHops(duration time.Duration) string {
	text := fmt.Sprintf("duration: %v\n", duration)
	var path []string
	for i := range 10 {
		path = append(path, fmt.Sprint("l", i))
		text += fmt.Sprintf(`---
links: [{name: l%[1]d, rate: 160M, discipline: VirtualClock, propagation: 2ms}]
flows: [{name: cross%[1]d, count: 16, path: [l%[1]d], delayBound: 1h, source: {type: pareto, rate: 5.25M},
  traffic: {buckets: [{rate: 9M, burst: 1Mi}], maxPacketSize: 1500}}]
`, i)
	}
	for i := range 8 {
		text += fmt.Sprintf(`---
aggregates: [{name: a%[1]d}]
flows:
- {name: red%[1]d, path: [%[2]s], aggregate: a%[1]d, traffic: {buckets: [{rate: 32k, burst: 800}], maxPacketSize: 400}}
- {name: blue%[1]d, count: 15, path: [%[2]s], aggregate: a%[1]d, traffic: {buckets: [{rate: 32k, burst: 3200}], maxPacketSize: 400}}
`, i, strings.Join(path, ", "))
	}
	return text
}

// BenchmarkTenHops gives the speed as a ratio to the network's own, and the memory
// that a run allocates as a ratio to one that is a tenth as long.
func BenchmarkTenHops(b *testing.B) {
	measure := func(duration time.Duration) (speed, allocated float64) {
		s, analysis := analyze(b, tenHops(duration))
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		started := time.Now()
		if _, err := sim.Run(b.Context(), s, analysis, sim.Observer{}); err != nil {
			b.Fatal(err)
		}
		speed = duration.Seconds() / time.Since(started).Seconds()
		runtime.ReadMemStats(&after)
		return speed, float64(after.TotalAlloc - before.TotalAlloc)
	}
	for b.Loop() {
		_, short := measure(5 * time.Second)
		speed, long := measure(50 * time.Second)
		b.ReportMetric(speed, "×realtime")
		b.ReportMetric(long/short, "×memory")
	}
}
