package planner

import (
	"cmp"
	"fmt"
	"time"

	"github.com/dueline/dueline/admission"
)

// engineRotation is the Δ, frame or round of a discipline in the userspace engine.
const engineRotation = time.Millisecond

// configureEngine replaces the kernel's queues with the userspace engine's. The time that
// the engine may take to wake up counts twice: in the host's latency, and as the burst
// with which it then catches up.
func (l *link) configureEngine() {
	spec, rate := l.spec, float64(l.plan.RateBitsPerSecond)
	l.plan.Userspace, l.plan.OffloadBytes = spec.Discipline, 0
	l.plan.CatchUpBytes = int64(min(rate/8*max(spec.EngineLatency.Duration(), 100*time.Microsecond).Seconds(), 1<<30))
	l.server.Blocking, l.server.Ladder = admission.Size(l.plan.CatchUpBytes+l.largestPacket()), admission.Ladder{}
	if l.server.Discipline.HasRotation() {
		l.server.Rotation = cmp.Or(spec.Rotation.Duration(), engineRotation)
	}
}

// reserveClasses is [admission.Link.Reserve], for a link whose kernel can have such classes.
func (l *link) reserveClasses(asked ...admission.Reservation) ([]admission.AggregateClass, admission.Link, error) {
	if l.plan.Userspace != "" && len(asked) > 0 {
		return nil, l.server, fmt.Errorf("%s runs in the userspace engine, which carries no Aggregates", l.plan.Userspace)
	}
	return l.server.Reserve(asked...)
}
