package sched

import "time"

// NewControlledLoad returns CL(α) from Shi and Sethu, "On Scheduling Real-Time
// Traffic under Controlled Load Service in an Integrated Services Internet", with
// the several levels of their section VI. Packets leave as they arrived, but one
// of level j is dropped if it would put a level i < j more than alpha(i, j) behind
// a link that sent nothing less important than i. Two levels are plain CL(α).
//
// As in the paper, only the first packet that waits is checked, because its extra
// delay, HeadED, is the largest. The paper carries that from packet to packet
// through a queue of differences. Here it is the time since the reference link
// would have started the packet, which is the same number by Lemma 1. That includes
// the case that Fig. 1 misses, of a packet that finds only a marked one in
// transmission. The work for a packet depends only on the number of levels.
func NewControlledLoad(link Link, levels int, alpha func(i, j int) time.Duration) Scheduler {
	c := &controlledLoad{pace: link.Timebase.Pace(link.Rate), drop: link.Drop, levels: make([]level, levels)}
	for j := range c.levels {
		for i := range j {
			c.levels[j].alpha = append(c.levels[j].alpha, link.Timebase.Time(alpha(i, j)))
		}
	}
	return c
}

type controlledLoad struct {
	pace     Pace
	drop     func(*Packet)
	levels   []level
	arrivals uint64
}

type level struct {
	fifo
	// alpha is how far this level may put each of the more important ones behind.
	alpha []Time
	// reference is when a link would have finished with only those of the packets
	// sent so far that have this level or a more important one.
	reference Time
}

func (c *controlledLoad) Enqueue(now Time, p *Packet) {
	c.arrivals++
	p.arrival, p.serial = now, c.arrivals
	c.levels[p.Level].push(p)
}

func (c *controlledLoad) Dequeue(now Time) (*Packet, Time) {
	for {
		var p *Packet
		for i := range c.levels {
			p = older(p, c.levels[i].head)
		}
		if p == nil {
			return nil, Never
		}
		own, cost := &c.levels[p.Level], c.pace.Of(p.Size)
		victim, harmful := c.harms(now, cost, own)
		own.pop()
		if !harmful {
			for i := int(p.Level); i < len(c.levels); i++ {
				c.levels[i].reference = Later(c.levels[i].reference, p.arrival).Add(cost)
			}
			return p, Never
		}
		c.drop(p)
		for victim != nil && own.head != nil && own.head.serial < victim.serial {
			c.drop(own.pop())
		}
	}
}

// harms reports whether a transmission would delay a more important packet too
// much. That packet is nil if it has yet to arrive.
func (c *controlledLoad) harms(now, cost Time, own *level) (victim *Packet, harmful bool) {
	for i, alpha := range own.alpha {
		var headED Time
		if victim = older(victim, c.levels[i].head); victim != nil {
			headED = now.Sub(Later(c.levels[i].reference, victim.arrival))
		}
		if alpha.Before(headED.Add(cost)) {
			return victim, true
		}
	}
	return nil, false
}

func older(p, q *Packet) *Packet {
	if p == nil || q != nil && q.serial < p.serial {
		return q
	}
	return p
}
