package sched

// Bucket lets through at most Burst + Rate×t in any interval of length t.
type Bucket struct {
	Rate  Rate
	Burst Size
}

// Contract is the traffic that a flow may send.
type Contract struct {
	Buckets []Bucket
	// MinPacket is the least that a packet is charged. No packet larger than MaxPacket
	// conforms, unless that is zero.
	MinPacket, MaxPacket Size
}

// Policer holds a flow to its contract. It rounds nothing, in any timebase.
type Policer struct {
	meters   []meter
	min, max Size
}

// meter is a bucket that is full again at full + rest/rate ticks.
type meter struct {
	pace  Pace
	burst Size
	full  Time
	rest  uint64
}

// NewPolicer returns a policer whose buckets are full at time 0.
func NewPolicer(base Timebase, contract Contract) *Policer {
	p := &Policer{meters: make([]meter, len(contract.Buckets)), min: contract.MinPacket, max: contract.MaxPacket}
	for i, b := range contract.Buckets {
		p.meters[i] = meter{pace: base.Pace(b.Rate), burst: b.Burst}
	}
	return p
}

// Earliest returns the first time at which a packet conforms, or Never.
func (p *Policer) Earliest(size Size) Time {
	if p.max > 0 && size > p.max {
		return Never
	}
	size = max(size, p.min)
	var earliest Time
	for i := range p.meters {
		m := &p.meters[i]
		if size > m.burst {
			return Never
		}
		spare, rest := m.pace.exactly(m.burst - size)
		at := m.full.Sub(spare)
		if m.rest > rest {
			at = at.Add(tick)
		}
		earliest = Later(earliest, at)
	}
	return earliest
}

// Conforms charges every bucket for a packet if all have room, and none otherwise.
func (p *Policer) Conforms(now Time, size Size) bool {
	if now.Before(p.Earliest(size)) {
		return false
	}
	for i := range p.meters {
		m := &p.meters[i]
		if m.full.Before(now) {
			m.full, m.rest = now, 0
		}
		cost, rest := m.pace.exactly(max(size, p.min))
		m.full, m.rest = m.full.Add(cost), m.rest+rest
		if m.rest >= m.pace.rate {
			m.full, m.rest = m.full.Add(tick), m.rest-m.pace.rate
		}
	}
	return true
}
