package sim

import (
	"time"

	"github.com/dueline/dueline/internal/scenario"
	"github.com/dueline/dueline/internal/sched"
)

// Result is what a run measured. Its lists are in the order of the scenario's.
type Result struct {
	Links      []LinkResult
	Aggregates []AggregateResult
	Flows      []FlowResult
	// Warnings are about the traces that were read.
	Warnings []string
}

// LinkResult is the load on a link.
type LinkResult struct {
	// Busy is the share of the duration that the link spent sending.
	Busy float64
}

// AggregateResult is the size of an aggregate's multi-queue, as packets arrived at
// the links that served it as one. It is zero if there were none.
type AggregateResult struct {
	MeanQueues float64
	MaxQueues  int
}

// FlowResult is for all the copies of a flow together.
type FlowResult struct {
	// Of the packets Sent, Excess were beyond the contract, and Dropped of those were
	// not delivered. Late counts the conforming ones that missed the flow's bound.
	Sent, Excess, Dropped, Late int64
	// Worst is the longest delay of a conforming packet, rounded up.
	Worst time.Duration
	// The delays of the conforming packets are in seconds, and zero if there were none.
	Mean, P50, P99, P999, Max float64
	// ExcessMax is the longest delay of a packet beyond the contract, in seconds.
	ExcessMax float64
}

// tally is what becomes a FlowResult.
type tally struct {
	sent, excess, dropped, late int64
	max, excessMax              sched.Time
	delays                      histogram
	// oversize counts the packets above the flow's maximum, of which largest is one.
	oversize int64
	largest  sched.Size
}

func (n *network) result(s *scenario.Scenario) *Result {
	result := &Result{}
	usages := map[*scenario.Aggregate]sched.QueueUsage{}
	for _, link := range n.links {
		result.Links = append(result.Links, LinkResult{n.base.Seconds(link.busy) / n.base.Seconds(n.end)})
		for aggregate, queue := range link.aggregates {
			all, here := usages[aggregate], queue.Usage()
			usages[aggregate] = sched.QueueUsage{Arrivals: all.Arrivals + here.Arrivals, Sum: all.Sum + here.Sum, Most: max(all.Most, here.Most)}
		}
	}
	for _, aggregate := range s.Aggregates {
		usage := usages[aggregate]
		result.Aggregates = append(result.Aggregates, AggregateResult{float64(usage.Sum) / float64(max(usage.Arrivals, 1)), usage.Most})
	}
	for _, f := range n.flows {
		longest := n.base.Seconds(f.max)
		result.Flows = append(result.Flows, FlowResult{
			Sent: f.sent, Excess: f.excess, Dropped: f.dropped, Late: f.late,
			Worst: n.base.Duration(f.max), Max: longest, ExcessMax: n.base.Seconds(f.excessMax),
			// Rounding in the sum could put the mean of equal delays above them.
			Mean: min(f.delays.sum/float64(max(f.delays.count, 1)), longest),
			P50:  f.delays.quantile(500), P99: f.delays.quantile(990), P999: f.delays.quantile(999),
		})
	}
	for _, replay := range n.replays {
		result.Warnings = append(result.Warnings, replay.warnings()...)
	}
	return result
}
