package sched

import "time"

// Contract is the traffic that a flow may send, in the models of section 3.1 of
// Wrege, "Multimedia Networks with Deterministic Quality-of-Service Guarantees".
// All the limits that are not zero apply together.
type Contract struct {
	Buckets []Bucket
	// PeakRate keeps packets as far apart as MaxPacket takes at that rate.
	PeakRate Rate
	// MinGap keeps packets that far apart.
	MinGap time.Duration
	// Frame limits each of the intervals that follow one another from time 0.
	Frame Window
	// Windows limit every interval of their length.
	Windows []Window
	// PacketsPerSecond and BurstPackets are a bucket that counts packets.
	PacketsPerSecond, BurstPackets int64
	// MinPacket is the least that a packet is charged. No packet larger than MaxPacket
	// conforms, unless that is zero.
	MinPacket, MaxPacket Size
}

// Rates lists those that a timebase needs for [Policer.Earliest] to fall on a tick.
func (c Contract) Rates() []Rate {
	rates := []Rate{max(c.PeakRate, 1), max(8*Rate(c.PacketsPerSecond), 1)}
	for _, b := range c.Buckets {
		rates = append(rates, b.Rate)
	}
	return rates
}

// meter keeps one limit of a contract.
type meter interface {
	// earliest returns the time from which on there is room for a packet, or Never.
	earliest(size Size) Time
	charge(now Time, size Size)
}

// Policer holds a flow to its contract. It rounds nothing, in any timebase.
type Policer struct {
	meters   []meter
	min, max Size
}

// NewPolicer returns a policer that has all its room at time 0.
func NewPolicer(base Timebase, contract Contract) *Policer {
	p := &Policer{min: contract.MinPacket, max: contract.MaxPacket}
	for _, b := range contract.Buckets {
		p.meters = append(p.meters, &leakyBucket{pace: base.Pace(b.Rate), burst: b.Burst})
	}
	if contract.PeakRate > 0 {
		p.meters = append(p.meters, &flatRate{&leakyBucket{pace: base.Pace(contract.PeakRate), burst: contract.MaxPacket}, contract.MaxPacket})
	}
	if contract.MinGap > 0 {
		p.meters = append(p.meters, &flatRate{&movingWindow{length: base.Time(contract.MinGap), room: 1}, 1})
	}
	if contract.Frame.Length > 0 {
		p.meters = append(p.meters, &jumpingWindow{base: base, Window: contract.Frame})
	}
	for _, w := range contract.Windows {
		p.meters = append(p.meters, &movingWindow{length: base.Time(w.Length), room: w.Size})
	}
	if contract.PacketsPerSecond > 0 {
		packets := &leakyBucket{pace: base.Pace(8 * Rate(contract.PacketsPerSecond)), burst: Size(contract.BurstPackets)}
		p.meters = append(p.meters, &flatRate{packets, 1})
	}
	return p
}

// Earliest returns the first time at which a packet conforms, or Never.
func (p *Policer) Earliest(size Size) Time {
	if p.max > 0 && size > p.max {
		return Never
	}
	var earliest Time
	for _, m := range p.meters {
		earliest = Later(earliest, m.earliest(max(size, p.min)))
	}
	return earliest
}

// Conforms charges every limit for a packet if all have room, and none otherwise.
func (p *Policer) Conforms(now Time, size Size) bool {
	if now.Before(p.Earliest(size)) {
		return false
	}
	for _, m := range p.meters {
		m.charge(now, max(size, p.min))
	}
	return true
}

// flatRate charges a meter the same for every packet.
type flatRate struct {
	meter meter
	each  Size
}

func (f *flatRate) earliest(Size) Time      { return f.meter.earliest(f.each) }
func (f *flatRate) charge(now Time, _ Size) { f.meter.charge(now, f.each) }
