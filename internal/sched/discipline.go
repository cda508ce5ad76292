package sched

import "time"

// Discipline names a way to order a queue.
type Discipline string

// kind is how a discipline fits into a link.
type kind struct {
	build func(Link) Scheduler
	// class is set for the disciplines that order only by bounds. It is equal for
	// flows whose packets leave in the order of their arrival.
	class func(*Link, *Flow) int64
	// sessions says that the discipline serves an aggregate as one flow by itself.
	sessions bool
	// hints says that it promises nothing, and goes by what flows would like.
	hints bool
}

const controlledLoadName Discipline = "ControlledLoad"

func oneClass(*Link, *Flow) int64           { return 0 }
func byBound(_ *Link, f *Flow) int64        { return int64(f.Bound) }
func byRotations(link *Link, f *Flow) int64 { return f.Class(link.Rotation) }

var kinds = map[Discipline]kind{
	"FIFO":             {build: func(Link) Scheduler { return NewFIFO() }, class: oneClass},
	"DropTail":         {build: func(Link) Scheduler { return NewFIFO() }, class: oneClass},
	"StaticPriority":   {build: NewStaticPriority, class: byBound},
	"EDF":              {build: NewEDF, class: byBound},
	"RPQ":              {build: func(l Link) Scheduler { return NewRPQ(l, l.Rotation) }, class: byRotations},
	"RPQPlus":          {build: func(l Link) Scheduler { return NewRPQPlus(l, l.Rotation) }, class: byRotations},
	controlledLoadName: {build: func(l Link) Scheduler { return NewControlledLoad(l, l.MarkLevels+1, l.alpha) }, class: oneClass},
	"VirtualClock":     {build: NewVirtualClock, sessions: true},
	"WFQ":              {build: newWFQ, sessions: true},
	"WF2Q":             {build: newWF2Q, sessions: true},
	"SCFQ":             {build: newSCFQ, sessions: true},
	"DRR":              {build: newDRR, sessions: true},
	"WSDRR":            {build: newWSDRR, sessions: true},
	"WSDPRR":           {build: newWSDPRR, sessions: true},
	"GRCore":           {build: newGRCore},
	"StopAndGo":        {build: newStopAndGo},
	"HRR":              {build: newHRR},
	"CBQ":              {build: newCBQ},
	"CEDF":             {build: newCEDF, hints: true},
	"REDBoston":        {build: newREDBoston, hints: true},
	"StaticRS":         {build: newStaticRS},
	"DynamicRS":        {build: newDynamicRS},
}

// Known reports whether there is a scheduler for the discipline.
func (d Discipline) Known() bool { return kinds[d].build != nil }

// NeedsBounds reports whether the discipline has nothing to tell flows apart by but
// their bounds. Flows that have none are then best effort.
func (d Discipline) NeedsBounds() bool { return kinds[d].class != nil }

// TakesHints reports whether the discipline is meant for flows that reserve nothing.
func (d Discipline) TakesHints() bool { return kinds[d].hints }

// Plain returns the queue of a known discipline for flows that have no bound.
func (d Discipline) Plain(link Link) Scheduler {
	if d.NeedsBounds() {
		d = "FIFO"
	}
	return limit(link, kinds[d].build)
}

// Bounded returns the queue of a known discipline for flows that have a bound, with
// their marked packets and their aggregates.
func (d Discipline) Bounded(link Link) Scheduler {
	kind := kinds[d]
	return limit(link, func(link Link) (queue Scheduler) {
		if link.MarkLevels > 0 && d != controlledLoadName {
			queue = newMarkGate(link, NewMarkRule(link, link.ExcessDelay, kind.hasOneClass(&link)), kind.build)
		} else {
			queue = kind.build(link)
		}
		if !kind.sessions && len(openAggregates(link)) > 0 {
			queue = NewReservedRate(link, queue)
		}
		return queue
	})
}

func (k kind) hasOneClass(link *Link) bool {
	classes := map[int64]bool{}
	for i := range link.Flows {
		if flow := &link.Flows[i]; k.class != nil && flow.Bound > 0 && flow.Aggregate == nil {
			classes[k.class(link, flow)] = true
		}
	}
	return len(classes) == 1
}

func (l *Link) alpha(level, behind int) time.Duration {
	if l.LevelDelay != nil {
		return l.LevelDelay(level, behind)
	}
	return l.ExcessDelay
}
