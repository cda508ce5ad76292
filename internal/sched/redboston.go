package sched

import (
	"math"
	"math/rand/v2"
	"time"
)

// newREDBoston returns the queue of Phirke, Claypool and Kinicki, "Traffic Sensitive
// Active Queue Management for Improved Multimedia Streaming". It is Adaptive RED that
// aims for the mean of its packets' delay hints. Packets leave in the order of arrival plus
// hint, and one with half the mean hint is twice as likely to be dropped. The thresholds
// are a sixth and two thirds of the link's limit, as in Prakash and Selvan.
func newREDBoston(link Link) Scheduler {
	limit := float64(link.Limit)
	return &redBoston{
		sorted: sorted{flows: link.Flows, key: func(now Time, flow *Flow) Time { return now.Add(link.Timebase.Time(flow.hint())) }},
		link:   link, random: rand.New(rand.NewPCG(link.Seed, 0)), low: limit / 6, high: 2 * limit / 3, steepness: 0.1,
	}
}

// These are from Floyd, Gummadi and Shenker, "Adaptive RED".
const (
	redMemory      = time.Second
	redAdaptEvery  = 500 * time.Millisecond
	redLeast       = 0.01
	redMost        = 0.5
	redDecrease    = 0.9
	redHintsWeight = 0.002
)

type redBoston struct {
	sorted
	link   Link
	random *rand.Rand
	// The sizes are in bytes. mean follows waiting, up to the time at.
	waiting, mean, low, high float64
	at, adaptAt              Time
	// steepness is the probability of a drop at the high threshold.
	steepness float64
	// meanHint is in seconds.
	meanHint float64
	// risk adds up the probabilities since the last drop, to space drops evenly.
	risk float64
}

func (r *redBoston) Enqueue(now Time, p *Packet) {
	hint := r.flows[p.Flow].hint().Seconds()
	if r.meanHint == 0 {
		r.meanHint = hint
	}
	r.meanHint += redHintsWeight * (hint - r.meanHint)
	if r.follow(now); r.link.Limit > 0 && r.drops(hint) {
		r.risk = 0
		r.link.Drop(p)
		return
	}
	r.waiting += float64(p.Size)
	r.sorted.Enqueue(now, p)
}

func (r *redBoston) Dequeue(now Time) (*Packet, Time) {
	r.follow(now)
	p, retry := r.sorted.Dequeue(now)
	if p != nil {
		r.waiting -= float64(p.Size)
	}
	return p, retry
}

// follow brings the mean queue up to date, and steers it toward the mean hint.
func (r *redBoston) follow(now Time) {
	base := r.link.Timebase
	r.mean -= (r.waiting - r.mean) * math.Expm1(-base.Seconds(now.Sub(r.at))/redMemory.Seconds())
	if r.at = now; now.Before(r.adaptAt) {
		return
	}
	r.adaptAt = now.Add(base.Time(redAdaptEvery))
	if target := min(max(r.meanHint*float64(r.link.Rate)/8, r.low), r.high); r.mean > target {
		r.steepness = min(r.steepness+min(redLeast, r.steepness/4), redMost)
	} else {
		r.steepness = max(r.steepness*redDecrease, redLeast)
	}
}

func (r *redBoston) drops(hint float64) bool {
	if r.mean < r.low || r.waiting == 0 {
		r.risk = 0
		return false
	}
	probability := r.steepness * (r.mean - r.low) / (r.high - r.low)
	if r.mean >= r.high || r.random.Float64()*max(1-r.risk, probability) < probability*r.meanHint/hint {
		return true
	}
	r.risk += probability
	return false
}
