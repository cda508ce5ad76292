package engine

import (
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/dueline/dueline/internal/sched"
)

// Config describes a link and its flows.
type Config struct {
	Discipline sched.Discipline
	// Rate is the link's, of which neighbour discovery may take NeighborRate.
	Rate, NeighborRate sched.Rate
	Rotation           time.Duration
	// ExcessDelay is α, which counts only if some flow Marks.
	ExcessDelay time.Duration
	Marks       bool
	// CatchUp is how much may leave at once after a late call.
	CatchUp sched.Size
	// Frame is the largest packet, and the limits are those of the queues that no policer bounds.
	Frame, ControlLimit, BestEffortLimit sched.Size
	Flows                                map[uint32]sched.Flow
}

const (
	tierNeighbor uint8 = iota
	tierBounded
	tierControl
	tierBestEffort
)

// redFrames is the least queue in which random drops have room to work.
const redFrames = 120

// Queues are a [Config] made ready. That takes time for each flow, so it is not done where
// packets would wait for it.
type Queues struct {
	base    sched.Timebase
	pace    sched.Pace
	catchUp sched.Time
	tiers   sched.Tiers
	// flows[0] stands for all the traffic that has no contract.
	flows  []sched.Flow
	index  map[uint32]int
	marks  bool
	engine *Engine
}

// NewQueues takes a known discipline and a positive rate.
func NewQueues(c Config) *Queues {
	base := sched.NewTimebase(c.Rate)
	q := &Queues{base: base, pace: base.Pace(c.Rate), index: map[uint32]int{}}
	q.catchUp, q.flows = q.pace.Of(c.CatchUp), []sched.Flow{{Rate: c.Rate, MaxPacket: c.Frame, Joins: true}}
	for _, contract := range slices.Sorted(maps.Keys(c.Flows)) {
		flow := c.Flows[contract]
		flow.Joins = true
		q.index[contract], q.flows = len(q.flows), append(q.flows, flow)
	}
	link := sched.Link{
		Timebase: base, Rate: max(c.Rate-c.NeighborRate, 1), Flows: q.flows, Drop: q.drop,
		Rotation: c.Rotation, ExcessDelay: c.ExcessDelay, Seed: rand.Uint64(),
	}
	if q.marks = c.Marks; q.marks {
		link.MarkLevels = 1
	}
	finite := func(d sched.Discipline, limit sched.Size) sched.Scheduler {
		link := link
		link.Limit = limit
		return d.Plain(link)
	}
	// Weights and regulators for flows that reserve nothing would let a tenant take the link.
	bestEffort := finite("FIFO", c.BestEffortLimit)
	if c.Discipline.TakesHints() {
		bestEffort = finite(c.Discipline, max(c.BestEffortLimit, redFrames*c.Frame))
	}
	q.tiers = sched.Tiers{
		tierNeighbor: sched.NewFIFO(), tierBounded: c.Discipline.Bounded(link),
		tierControl: finite("FIFO", c.ControlLimit), tierBestEffort: bestEffort,
	}
	return q
}

func (q *Queues) enqueue(now time.Duration, p *Packet) {
	p.queued = sched.Packet{Size: p.Size, Flow: q.index[p.Contract], Tier: tierBestEffort, Payload: p}
	switch {
	case p.Kind == Neighbor:
		p.queued.Tier = tierNeighbor
	case p.Kind == Control:
		p.queued.Tier = tierControl
	case p.Kind == BestEffort || q.flows[p.queued.Flow].Bound == 0:
	case p.Kind == Conforming:
		p.queued.Tier = tierBounded
	case q.marks:
		p.queued.Tier, p.queued.Level = tierBounded, 1
	}
	q.tiers.Enqueue(q.base.Time(now), &p.queued)
}

func (q *Queues) drop(dropped *sched.Packet) {
	p := dropped.Payload.(*Packet)
	q.engine.forget(p)
	q.engine.drop(p)
}
