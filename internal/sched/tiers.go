package sched

// Tiers puts schedulers in strict priority, the first highest. A packet's Tier is
// its index. Best effort is a FIFO in the last tier.
type Tiers []Scheduler

// Enqueue implements [Scheduler].
func (t Tiers) Enqueue(now Time, p *Packet) { t[p.Tier].Enqueue(now, p) }

// Dequeue implements [Scheduler].
func (t Tiers) Dequeue(now Time) (*Packet, Time) {
	soonest := Never
	for _, tier := range t {
		p, retry := tier.Dequeue(now)
		if p != nil {
			return p, Never
		}
		soonest = Earlier(soonest, retry)
	}
	return nil, soonest
}
