package sim

import (
	"cmp"
	"time"

	"github.com/dueline/dueline/admission"
	"github.com/dueline/dueline/api/v1alpha1"
	"github.com/dueline/dueline/internal/scenario"
	"github.com/dueline/dueline/internal/sched"
)

// The tiers of every link, highest first.
const (
	tierBounded uint8 = iota
	tierRateLimited
	tierExcess
)

// maxAggregateRate keeps a sum of rates from overflowing. No link comes near it.
const maxAggregateRate sched.Rate = 1 << 61

// plan gathers the flows that cross a link, to choose its scheduler.
type plan struct {
	*scenario.Link
	load       scenario.Load
	flows      []sched.Flow
	aggregates map[*scenario.Aggregate]*sched.Aggregate
	// classes are those of the flows that the link's own discipline serves.
	classes map[int64]bool
	// lowest is the least important level of the marked packets, or 0 with none.
	lowest int
}

func newPlan(link *scenario.Link, load scenario.Load) plan {
	return plan{Link: link, load: load, aggregates: map[*scenario.Aggregate]*sched.Aggregate{}, classes: map[int64]bool{}}
}

// add adds the copies of a flow that has the link at a position of its path, and
// returns the index of the first.
func (p *plan) add(flow *scenario.Flow, position int, hops []scenario.Hop) int {
	served := sched.Flow{Rate: sched.Rate(flow.SustainedRate())}
	if flow.Bound > 0 {
		served.Bound, served.Rate = hops[position].Bound, cmp.Or(sched.Rate(hops[position].Rate), served.Rate)
	}
	// Sun and Shin's aggregator and deaggregator schedule each flow by itself.
	atEdge := position == 0 || position == len(flow.Path)-1
	switch {
	case flow.Aggregate != nil && !p.RateBased():
		served.Aggregate, served.Joins = p.aggregate(flow.Aggregate), position == 0
		class := p.load.Aggregates[flow.Aggregate]
		served.Aggregate.Rate, served.Aggregate.Burst = sched.Rate(class.Rate), sched.Size(class.Burst)
	case flow.Aggregate != nil && !atEdge:
		served.Aggregate = p.aggregate(flow.Aggregate)
		for range flow.Count {
			served.Aggregate.Rate = min(served.Aggregate.Rate+served.Rate, maxAggregateRate)
		}
	case flow.Bound > 0:
		p.classes[p.class(&served)] = true
	}
	if flow.Excess == v1alpha1.ExcessMark {
		p.lowest = max(p.lowest, flow.MarkLevel)
	}
	first := len(p.flows)
	for range flow.Count {
		p.flows = append(p.flows, served)
	}
	return first
}

func (p *plan) aggregate(a *scenario.Aggregate) *sched.Aggregate {
	if p.aggregates[a] == nil {
		p.aggregates[a] = &sched.Aggregate{
			Coordinated: a.Ordering == v1alpha1.OrderingCoordinated,
			MultiQueue: sched.MultiQueue{
				InsertShort: a.MultiQueue.InsertShort, SkipSearch: a.MultiQueue.SkipSearch,
				Delta: a.MultiQueue.Delta, Adaptive: a.MultiQueue.Adaptive,
			},
		}
	}
	return p.aggregates[a]
}

// class is the same for flows whose packets leave in the order of their arrival.
func (p *plan) class(flow *sched.Flow) int64 {
	switch {
	case p.Discipline == admission.FIFO:
		return 0
	case p.Rotation > 0:
		return flow.Class(p.Rotation)
	}
	return int64(flow.Bound)
}

func (p *plan) scheduler(base sched.Timebase, drop func(*sched.Packet)) sched.Scheduler {
	link := sched.Link{Timebase: base, Rate: sched.Rate(p.Rate), Flows: p.flows, Drop: drop}
	bounded := p.discipline(link)
	if p.lowest > 0 && p.Discipline != scenario.ControlledLoad {
		oneClass := len(p.classes) == 1 && !p.RateBased()
		bounded = sched.NewMarkGate(link, sched.NewMarkRule(link, p.ExcessDelay, oneClass), bounded)
	}
	bestEffort := sched.NewFIFO()
	limited := bestEffort
	if p.RateBased() {
		limited = p.discipline(link)
	} else if len(p.aggregates) > 0 {
		bounded = sched.NewReservedRate(link, bounded)
	}
	return sched.Tiers{tierBounded: bounded, tierRateLimited: limited, tierExcess: bestEffort}
}

func (p *plan) discipline(link sched.Link) sched.Scheduler {
	switch p.Discipline {
	case admission.FIFO:
		return sched.NewFIFO()
	case admission.StaticPriority:
		return sched.NewStaticPriority(link)
	case admission.EDF:
		return sched.NewEDF(link)
	case admission.RPQ:
		return sched.NewRPQ(link, p.Rotation)
	case admission.RPQPlus:
		return sched.NewRPQPlus(link, p.Rotation)
	case scenario.VirtualClock:
		return sched.NewVirtualClock(link)
	case scenario.ControlledLoad:
		return sched.NewControlledLoad(link, p.lowest+1, p.alpha)
	}
	panic("the reader accepted the discipline " + p.Discipline + ", which has no scheduler")
}

func (p *plan) alpha(level, behind int) time.Duration {
	if delay, given := p.LevelDelays[scenario.LevelPair{Level: level, Behind: behind}]; given {
		return delay
	}
	return p.ExcessDelay
}
