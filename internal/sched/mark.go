package sched

import "time"

// MarkRule decides on arrival, as the kernel must, whether a marked packet may
// join its flow's queue without delaying a conforming one by more than α.
type MarkRule struct {
	alpha Time
	// shadow is a FIFO link that carries only the conforming packets.
	shadow   rateClock
	oneClass bool
	// taken is the time that this busy period's marked packets need.
	taken Time
}

// NewMarkRule returns the rule for a link. With one class, so that the order is
// FIFO, a marked packet is taken if the real queue stays within α of the shadow
// queue. With several, α worth of marked packets is taken in each busy period.
func NewMarkRule(link Link, alpha time.Duration, oneClass bool) *MarkRule {
	return &MarkRule{alpha: link.Timebase.Time(alpha), shadow: rateClock{pace: link.Timebase.Pace(link.Rate)}, oneClass: oneClass}
}

// Takes must see every packet, and takes all that conform. The backlog is how long
// the link needs for the packets that were taken before.
func (m *MarkRule) Takes(now Time, p *Packet, backlog Time) bool {
	if p.Level == 0 {
		m.shadow.advance(now, p.Size)
		return true
	}
	cost := m.shadow.pace.Of(p.Size)
	if m.oneClass {
		return !m.alpha.Add(m.shadow.backlog(now)).Before(backlog.Add(cost))
	}
	if m.alpha.Before(m.taken.Add(cost)) {
		return false
	}
	m.taken = m.taken.Add(cost)
	return true
}

// EndBusyPeriod says that all the packets that were taken have been sent.
func (m *MarkRule) EndBusyPeriod() { m.taken = Time{} }

// NewMarkGate returns a scheduler that passes on to queue the packets that the
// rule takes, and drops the others.
func NewMarkGate(link Link, rule *MarkRule, queue Scheduler) Scheduler {
	return newMarkGate(link, rule, func(Link) Scheduler { return queue })
}

func newMarkGate(link Link, rule *MarkRule, build func(Link) Scheduler) Scheduler {
	g := &markGate{rule: rule, drop: link.Drop, wire: rateClock{pace: link.Timebase.Pace(link.Rate)}}
	link.Drop = func(p *Packet) {
		g.queued -= p.Size
		g.drop(p)
	}
	g.queue = build(link)
	return g
}

type markGate struct {
	rule  *MarkRule
	queue Scheduler
	drop  func(*Packet)
	// queued is the packets that wait, and wire the one in transmission.
	queued Size
	wire   rateClock
}

func (g *markGate) Enqueue(now Time, p *Packet) {
	if !g.rule.Takes(now, p, g.wire.backlog(now).Add(g.wire.pace.Of(g.queued))) {
		g.drop(p)
		return
	}
	g.queued += p.Size
	g.queue.Enqueue(now, p)
}

func (g *markGate) Dequeue(now Time) (*Packet, Time) {
	p, retry := g.queue.Dequeue(now)
	if p != nil {
		g.queued -= p.Size
		g.wire.advance(now, p.Size)
	} else if g.queued == 0 {
		g.rule.EndBusyPeriod()
	}
	return p, retry
}
