// Package scenario reads scenario files, which describe links and flows with no
// cluster around them, and admits their flows.
package scenario

import (
	"time"

	"github.com/dueline/dueline/admission"
	"github.com/dueline/dueline/api/v1alpha1"
	"github.com/dueline/dueline/internal/trace"
)

// Scenario is a valid scenario, with its defaults filled in.
type Scenario struct {
	// Duration is how long the sources send, or zero if the file does not say.
	Duration   time.Duration
	Seed       int64
	Links      []Link
	Aggregates []*Aggregate
	Flows      []Flow
}

// The disciplines that only a scenario's link can have.
const (
	// VirtualClock serves packets in the order of their guaranteed rate clocks.
	VirtualClock admission.Discipline = "VirtualClock"
	// ControlledLoad is Shi and Sethu's CL(α): FIFO, less the marked packets that
	// would delay a conforming one by more than α.
	ControlledLoad admission.Discipline = "ControlledLoad"
)

// Link is an ideal link, but for what the file says.
type Link struct {
	Name string
	// Link's Blocking is the largest packet that crosses the link as best effort.
	admission.Link
	HostLatency, Propagation time.Duration
	// ExcessDelay is α. It is zero unless a flow that marks its excess crosses the link.
	ExcessDelay time.Duration
	// LevelDelays replaces α for some pairs of levels on a ControlledLoad link.
	LevelDelays map[LevelPair]time.Duration
}

// MaxLevel is the least important level of marked packets. Conforming ones have 0.
const MaxLevel = 7

// LevelPair is a level of packets, and a less important one that may delay it.
type LevelPair struct{ Level, Behind int }

// Latency is the constant delay that follows a packet's transmission.
func (l Link) Latency() time.Duration { return l.HostLatency + l.Propagation }

// RateBased reports whether the link serves each flow at a rate of its own.
func (l Link) RateBased() bool { return l.Discipline == VirtualClock }

// Aggregate is a bundle of flows that links schedule as one.
type Aggregate struct {
	Name       string
	Ordering   v1alpha1.Ordering
	MultiQueue MultiQueue
}

// MultiQueue selects the optimisations of Sun and Shin's section IV. The zero
// value selects none.
type MultiQueue struct {
	// InsertShort and SkipSearch are optimisations 1 and 3. They only save work.
	InsertShort, SkipSearch bool
	// Delta is δ of optimisation 2. Unless it is zero, packets leave out of order.
	Delta time.Duration
	// Adaptive multiplies Delta by the number of queues in use.
	Adaptive bool
}

// Flow is Count identical flows.
type Flow struct {
	Name string
	// Path has at least one index into the scenario's links, and none twice.
	Path []int
	// Flow has the end-to-end bound, or zero for a plain rate limit.
	admission.Flow
	// Models is nil if the contract has only buckets. Otherwise it is the contract,
	// and Buckets is its cover.
	Models *admission.Traffic
	// Aggregate is one of the scenario's, or nil. A member always has a bound, and
	// does not mark its excess.
	Aggregate *Aggregate
	// Excess is Drop for a plain rate limit.
	Excess v1alpha1.Excess
	// MarkLevel is the level of the packets beyond the contract, from 1 to MaxLevel.
	MarkLevel int
	Source    Source
}

// SourceType is the pattern in which a flow sends.
type SourceType string

// The types of source. All but Greedy send whatever the contract says.
const (
	// Greedy sends each packet as early as the contract allows.
	Greedy SourceType = "greedy"
	// Poisson sends at independent, random times.
	Poisson SourceType = "poisson"
	// Constant sends at even intervals.
	Constant SourceType = "constant"
	// Pareto is on and off in turn, for times that have a heavy tail.
	Pareto SourceType = "pareto"
	// Trace sends the packets of a capture or a trace, once.
	Trace SourceType = "trace"
)

func (t SourceType) hasRate() bool { return t != Greedy && t != Trace }

// Recording is a capture or a trace, and how to read it.
type Recording struct {
	File string
	trace.Options
}

// Source is what each copy of a flow really sends. Its packets have the largest
// size, unless they are recorded.
type Source struct {
	Type  SourceType
	Start time.Duration
	// Rate is the mean in the long run. A greedy source and a trace have none.
	Rate admission.Rate
	// MeanOn, MeanOff and Shape describe a Pareto source's periods.
	MeanOn, MeanOff time.Duration
	Shape           float64
	// Recording is a Trace source's.
	Recording *Recording
}

// canExceed reports whether the flow's source can break its contract.
func (f Flow) canExceed() bool {
	return f.Source.Type != Greedy && (f.Source.Type != Constant || f.Models != nil || f.Source.Rate > f.SustainedRate())
}
