package plantest

import (
	"fmt"
	"math"
	"slices"

	"github.com/dueline/dueline/api/v1alpha1"
)

// Here amounts are bits and times are seconds. rounding covers floating point.
const (
	rounding = 1e-9
	bands    = 446
)

// arrivals is the most that some pods send, each through the same buckets, after
// a queue that can hold their packets for up to jitter.
type arrivals struct {
	buckets []v1alpha1.BucketPlan
	pods    int
	jitter  float64
}

func arrivalsOf(flow *v1alpha1.FlowPlan) arrivals {
	return arrivals{buckets: flow.Buckets, pods: max(len(flow.Pods), 1)}
}

func (a arrivals) within(t float64) float64 {
	if t < -rounding {
		return 0
	}
	least := math.Inf(1)
	for _, b := range a.buckets {
		least = min(least, 8*float64(b.BurstBytes)+float64(b.RateBitsPerSecond)*(max(t, 0)+a.jitter))
	}
	return least * float64(a.pods)
}

func (a arrivals) rate() int64 {
	least := int64(math.MaxInt64)
	for _, b := range a.buckets {
		least = min(least, b.RateBitsPerSecond)
	}
	return least * int64(a.pods)
}

// corners returns every time at which the curve may bend.
func (a arrivals) corners() []float64 {
	corners := []float64{0}
	for _, x := range a.buckets {
		for _, y := range a.buckets {
			if x.RateBitsPerSecond > y.RateBitsPerSecond {
				corners = append(corners, max(8*float64(y.BurstBytes-x.BurstBytes)/float64(x.RateBitsPerSecond-y.RateBitsPerSecond)-a.jitter, 0))
			}
		}
	}
	return corners
}

// auditLane follows a packet of each flow through the order (e+p, p), arriving at
// every time into a busy period at which the work ahead of it can peak.
func auditLane(link *v1alpha1.LinkPlan, lane *v1alpha1.LanePlan, hostLatency float64) error {
	flows := slices.DeleteFunc(guaranteed(lane), func(flow *v1alpha1.FlowPlan) bool { return flow.Aggregate != "" })
	capacity, delta := float64(link.RateBitsPerSecond), float64(lane.RotationNanoseconds)/1e9
	blocking := 8 * float64(blockingBytes(link))
	if slices.ContainsFunc(flows, func(flow *v1alpha1.FlowPlan) bool { return flow.Excess == v1alpha1.ExcessMark }) {
		blocking += capacity * float64(link.ExcessDelayNanoseconds) / 1e9
	}
	ahead := []arrivals{{buckets: []v1alpha1.BucketPlan{link.NeighborBand}, pods: 1}}
	for _, aggregate := range link.Aggregates {
		if lane == &link.Egress {
			ahead = append(ahead, arrivals{buckets: []v1alpha1.BucketPlan{aggregate.Class}, pods: 1})
		}
	}

	classes := map[int64]bool{}
	span := float64(lane.Intervals) * delta
	backlog := blocking + total(ahead, span) - capacity*span
	for _, flow := range flows {
		classes[flow.Class] = true
		backlog += arrivalsOf(flow).within(span)
	}
	if used := len(classes) * int(max(lane.Intervals, 1)); used > bands {
		return fmt.Errorf("takes %d bands", used)
	}
	if len(flows) > 0 && delta > 0 && backlog > 0 && link.Userspace == "" {
		return fmt.Errorf("is still busy after its last interval, at %gs", span)
	}

	for _, own := range flows {
		packet := 8 * float64(own.MinPacketBytes) / capacity
		wait := float64(own.LateNanoseconds)/1e9 - hostLatency - packet
		// lead is how much later than the packet another's can arrive and still go first.
		lead := func(other *v1alpha1.FlowPlan) float64 {
			switch gap := float64(own.Class - other.Class); {
			case link.Userspace != "":
				// What any discipline can keep, EDF can.
				return min(wait, float64(own.QueueNanoseconds-other.QueueNanoseconds)/1e9)
			case gap == 0:
				return 0
			case delta == 0 && gap > 0:
				return wait
			case delta == 0:
				return math.Inf(-1)
			case gap > 0:
				return min(wait, (gap+1)*delta)
			default:
				return gap * delta
			}
		}
		for _, bent := range flows {
			for _, corner := range arrivalsOf(bent).corners() {
				t := max(corner-lead(bent), 0)
				if math.IsInf(t, 0) {
					continue
				}
				work := blocking + total(ahead, t+wait)
				for _, other := range flows {
					work += arrivalsOf(other).within(t + lead(other))
				}
				if late := work/capacity - t - wait - packet; late > rounding {
					return fmt.Errorf("sends a packet of %s that arrives at %gs %gs late", own.Name, t, late)
				}
			}
		}
	}
	return nil
}

func blockingBytes(link *v1alpha1.LinkPlan) int64 {
	return link.CatchUpBytes + link.OffloadBytes + int64(link.MTU+link.Overhead)
}

func guaranteed(lane *v1alpha1.LanePlan) []*v1alpha1.FlowPlan {
	var flows []*v1alpha1.FlowPlan
	for i := range lane.Flows {
		if lane.Flows[i].Class > 0 || lane.Flows[i].Aggregate != "" {
			flows = append(flows, &lane.Flows[i])
		}
	}
	return flows
}

// stream is what one node sends through a switch port.
type stream struct {
	flows []arrivals
	// lines are the links that it leaves by. Inbound traffic has none.
	lines []arrivals
}

func total(all []arrivals, t float64) (sum float64) {
	for _, a := range all {
		sum += a.within(t)
	}
	return sum
}

func (s stream) within(t float64) float64 {
	if len(s.lines) == 0 {
		return total(s.flows, t)
	}
	return min(total(s.flows, t), total(s.lines, t))
}

// corners adds to the flows' own the time up to which the links hold them back.
func (s stream) corners() []float64 {
	var corners []float64
	held := -1.0
	for _, a := range s.flows {
		corners = append(corners, a.corners()...)
	}
	slices.Sort(corners)
	corners = slices.Compact(corners)
	for _, t := range corners {
		if s.within(t) < total(s.flows, t) {
			held = max(held, t)
		}
	}
	if held < 0 {
		return corners
	}
	for step := 1.0; step > rounding; step /= 2 {
		if t := held + step; s.within(t) < total(s.flows, t) {
			held = t
		}
	}
	return append(corners, held)
}

// fifoDelay returns the worst delay and the highest sustained rate at a switch
// port. Each sender may be sending any one of its alternatives.
func fifoDelay(link *v1alpha1.LinkPlan, senders [][]stream) (delay float64, rate int64) {
	var corners []float64
	for _, alternatives := range senders {
		var highest int64
		for _, traffic := range alternatives {
			var sum int64
			for _, a := range traffic.flows {
				sum += a.rate()
			}
			corners = append(corners, traffic.corners()...)
			highest = max(highest, sum)
		}
		rate += highest
	}
	slices.Sort(corners)
	for _, t := range slices.Compact(corners) {
		work := 8 * float64(link.MTU+link.Overhead)
		for _, alternatives := range senders {
			var most float64
			for _, traffic := range alternatives {
				most = max(most, traffic.within(t))
			}
			work += most
		}
		delay = max(delay, work/float64(link.RateBitsPerSecond)-t)
	}
	return delay, rate
}
