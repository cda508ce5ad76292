package admission

import (
	"fmt"
	"math"
	"time"
)

// Ledger holds the flows of one link. It merges them by class, so the cost of a
// test depends on the number of classes and only logarithmically on the number
// of flows. It is not safe for concurrent use.
type Ledger struct {
	link    Link
	entries map[string]entry
	copies  int64
	total   curve
	// inForce has no rotation while a ladder is yet to choose one.
	inForce order
	// queues holds the flows under each order that has been tried of late.
	queues map[order]*queue
	// slacks are those of a rate-based link, until its flows change.
	slacks *slacks
}

type entry struct {
	contract
	copies int64
}

// maxQueues is how many orders a ledger keeps up to date.
const maxQueues = 24

// NewLedger returns an empty ledger, or an error if the link is out of range.
func NewLedger(link Link) (*Ledger, error) {
	if err := link.validate(); err != nil {
		return nil, err
	}
	if !link.Discipline.HasRotation() {
		link.Rotation = 0
	}
	return &Ledger{
		link:    link,
		entries: map[string]entry{},
		inForce: link.order(),
		queues:  map[order]*queue{},
	}, nil
}

// Admit adds all the flows if every bound on the link then holds. Otherwise it
// changes nothing and returns a [*Refusal], or another error for a flow that is
// out of range. The schedule changes only if the one in force does not do.
// With no flows it tests what the ledger holds.
func (l *Ledger) Admit(flows ...Flow) error {
	added, err := l.add(flows)
	if err != nil {
		return err
	}
	var newcomer time.Duration
	if len(flows) > 0 {
		newcomer = flows[len(flows)-1].Bound
	}
	if chosen, ok := l.choose(newcomer); ok {
		l.inForce = chosen
		return nil
	}
	refusal := l.explain(newcomer)
	for _, e := range added {
		l.change(e.contract, -e.copies)
	}
	return refusal
}

// Add adds flows without a test, as for reservations that already exist. It
// fails, changing nothing, only for a flow that is out of range.
func (l *Ledger) Add(flows ...Flow) error {
	_, err := l.add(flows)
	return err
}

func (l *Ledger) add(flows []Flow) ([]entry, error) {
	added, err := entriesOf(flows, l.copies)
	for _, e := range added {
		l.change(e.contract, e.copies)
	}
	return added, err
}

// entriesOf validates flows that are to join a number of copies.
func entriesOf(flows []Flow, copies int64) ([]entry, error) {
	entries := make([]entry, len(flows))
	for i, f := range flows {
		if err := f.validate(); err != nil {
			return nil, err
		}
		if copies += f.copies(); copies > MaxCount {
			return nil, fmt.Errorf("a link takes at most %d copies of flows", MaxCount)
		}
		entries[i] = entry{newContract(f), f.copies()}
	}
	return entries, nil
}

// Remove takes out Count copies of a flow, and reports whether they were there.
// What stays keeps its bounds under the schedule in force.
func (l *Ledger) Remove(flow Flow) bool {
	if flow.validate() != nil {
		return false
	}
	c := newContract(flow)
	if l.entries[c.identity()].copies < flow.copies() {
		return false
	}
	l.change(c, -flow.copies())
	return true
}

func (l *Ledger) change(c contract, copies int64) {
	id := c.identity()
	if left := l.entries[id].copies + copies; left > 0 {
		l.entries[id] = entry{c, left}
	} else {
		delete(l.entries, id)
	}
	l.copies, l.slacks = l.copies+copies, nil
	l.total.add(c.hull, copies)
	for _, q := range l.queues {
		q.add(c, copies)
	}
}

func (l *Ledger) queue(o order) *queue {
	if q := l.queues[o]; q != nil {
		return q
	}
	if len(l.queues) >= maxQueues {
		for old := range l.queues {
			if old != l.inForce && old.discipline.rotates() {
				delete(l.queues, old)
			}
		}
	}
	q := &queue{link: l.link, order: o}
	for _, e := range l.entries {
		q.add(e.contract, e.copies)
	}
	l.queues[o] = q
	return q
}

// Prefer puts in force a schedule that an earlier ledger chose, so that whatever
// that one admitted is admitted again. One that the link cannot run is ignored.
func (l *Ledger) Prefer(schedule Schedule) {
	if !l.link.hasChoice() {
		return
	}
	switch rotation := schedule.Rotation; {
	case schedule.Discipline == StaticPriority:
		l.inForce = order{discipline: StaticPriority}
	case schedule.Discipline == RPQPlus && l.link.allowsRotation(rotation):
		l.inForce = order{RPQPlus, rotation}
	}
}

// running is the order in force, or static priority until a ladder has chosen.
func (l *Ledger) running() order {
	if l.inForce.undecided() {
		return order{discipline: StaticPriority}
	}
	return l.inForce
}

// Schedule returns the schedule in force. After Add or Prefer it is proven only
// once Admit has succeeded.
func (l *Ledger) Schedule() Schedule {
	o := l.running()
	schedule := Schedule{Discipline: o.discipline, Rotation: o.rotation}
	if !l.link.hasChoice() {
		schedule = Schedule{Discipline: l.link.Discipline, Rotation: l.link.Rotation}
	}
	if bands := l.link.Ladder.Bands; bands > 0 {
		schedule.Intervals = 1
		if classes := len(l.queue(o).classes); o.discipline.rotates() && classes > 0 {
			schedule.Intervals = max(bands/classes, 1)
		}
	}
	return schedule
}

// Class returns the class, from 1, of the ledger's flows with this bound: under
// RPQ and RPQPlus the bound in whole units of Δ, and otherwise its rank. A
// rate-based link has one class.
func (l *Ledger) Class(bound time.Duration) int64 {
	o := l.running()
	if o.discipline.RateBased() {
		return 1
	}
	if o.discipline.rotates() {
		return o.key(bound) / int64(o.rotation)
	}
	rank, _ := l.queue(o).find(bound)
	return int64(rank) + 1
}

// Delay returns the worst-case delay of one of the ledger's flows under the
// schedule in force. It returns false if the link is overloaded, the delay is
// over MaxDuration or the flow is not there. The delay grows as other flows are
// admitted, but never past the flow's bound.
func (l *Ledger) Delay(flow Flow) (time.Duration, bool) {
	if flow.validate() != nil || l.spareRate() < 0 {
		return 0, false
	}
	c := newContract(flow)
	if _, found := l.entries[c.identity()]; !found {
		return 0, false
	}
	if l.link.Discipline.RateBased() {
		delay := l.clockedDelay(c)
		return delay, delay <= MaxDuration
	}
	return l.queue(l.running()).delay(c.rank, c.smallest)
}

// Reserved returns the sum of the flows' sustained rates.
func (l *Ledger) Reserved() Rate { return Rate(l.total.sustained.rate.atMost(math.MaxInt64)) }

func (l *Ledger) spareRate() Rate {
	return l.link.Rate - l.link.Priority.Rate - min(l.Reserved(), 2*MaxRate)
}

// BusyPeriod returns the longest time for which the flows and the priority
// traffic can keep the link busy, blocking included, or false if that is over
// MaxDuration or unbounded.
func (l *Ledger) BusyPeriod() (time.Duration, bool) {
	others := l.link.Priority.line(1).plus(line{widen(l.link.Blocking + l.link.marked()), widen(-l.link.Rate)})
	queued := func(t int64) line { return l.total.tangent(wholeInstant(t)).plus(others) }

	// The backlog is concave, so each tangent reaches zero no sooner than it does.
	end := tooLong
	for end > 0 {
		tangent := queued(end - 1)
		if tangent.at(end - 1).positive() {
			break
		}
		draining := wide{}.minus(tangent.rate).atMost(math.MaxInt64)
		end = tangent.at(0).divideUp(max(draining, 1)).atMost(end - 1)
	}
	if end == tooLong {
		return 0, false
	}
	return time.Duration(end), true
}
