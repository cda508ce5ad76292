package admission

import (
	"fmt"
	"time"
)

// Reservation is what an aggregate asks of one link.
type Reservation struct {
	// Rate is at least the sum of the members' clock rates.
	Rate Rate
	// MaxPacket is the most that the link sends of the aggregate in one piece.
	MaxPacket Size
}

// AggregateClass is an aggregate's share of a link. While its Bucket is not in
// debt it goes before all plain flows, in no particular order with other
// aggregates. A packet is charged as its transmission starts.
type AggregateClass struct {
	Reservation
	Bucket Bucket
	// Latency is W: in any time t throughout which the aggregate has a packet
	// waiting, it starts to send at least Bucket.Rate×(t − W).
	Latency time.Duration

	link Link
}

// headroomPercent is how much faster than its reservation an aggregate is served,
// so that its own traffic bounds its busy period.
const headroomPercent = 10

// Reserve returns a class for each aggregate on the link, and the link as plain
// flows then see it. The error is a [*Refusal] if the aggregates do not fit.
func (l Link) Reserve(aggregates ...Reservation) ([]AggregateClass, Link, error) {
	if err := l.validate(); err != nil {
		return nil, Link{}, err
	}
	for _, a := range aggregates {
		if err := (Bucket{a.Rate, a.MaxPacket}).validate(); err != nil {
			return nil, Link{}, fmt.Errorf("an aggregate's reservation: %w", err)
		}
	}
	classes, plain, refusal := l.reserve(aggregates, headroomPercent)
	if refusal != nil {
		return nil, Link{}, refusal
	}
	return classes, plain, nil
}

func (l Link) reserve(aggregates []Reservation, headroom Rate) ([]AggregateClass, Link, *Refusal) {
	classes := make([]AggregateClass, len(aggregates))
	var reserved, served Rate
	for i, a := range aggregates {
		classes[i] = AggregateClass{Reservation: a, Bucket: Bucket{Rate: a.Rate + (a.Rate*headroom+99)/100}}
		reserved, served = min(reserved+a.Rate, 1000*MaxRate), min(served+classes[i].Bucket.Rate, 1000*MaxRate)
		// An aggregate that borrows is below every flow.
		l.Blocking = max(l.Blocking, a.MaxPacket)
	}
	if limit := min(l.reservable(), max(l.Rate-l.Priority.Rate, 0)*100/(100+headroom)); reserved > limit {
		return nil, l, &Refusal{Cause: RateExceeded, Rate: reserved, Reservable: limit}
	}
	plain := l
	plain.SetAside += reserved
	plain.Priority.Rate += served
	ahead, solved := fillBuckets(classes, l.Rate-served, l.Blocking)
	if plain.Priority.Burst += ahead; !solved || plain.Priority.Burst > MaxSize {
		return nil, l, noBound("%d aggregates that reserve %s of %s could hold each other up without limit",
			len(classes), formatRate(reserved), formatRate(l.Rate))
	}
	for i := range classes {
		c := &classes[i]
		others := l.Blocking + ahead - c.Bucket.Burst - c.MaxPacket
		c.Latency = sendTime(others, l.Rate-served+c.Bucket.Rate) + sendTime(c.MaxPacket, c.Bucket.Rate)
		c.link = l
	}
	return classes, plain, nil
}

// fillBuckets gives each class the credit that it earns while the blocking and
// the other classes keep it waiting, so that it loses none:
//
//	b_i ≥ H_i × (Y − b_i − L_i) / (spare + H_i), where Y = blocking + Σ(b_j + L_j).
//
// That is b_i ≥ φ_i × (Y − L_i) with φ_i = H_i / (spare + 2H_i), which has a
// solution if Σφ_i < 1. It returns Σ(b_j + L_j).
func fillBuckets(classes []AggregateClass, spare Rate, blocking Size) (Size, bool) {
	const one = 1 << 40
	if spare < 0 {
		return 0, false
	}
	shares, left := make([]int64, len(classes)), int64(one)
	fixed := widen(blocking).times(one)
	for i, c := range classes {
		shares[i] = widen(c.Bucket.Rate).times(one).divideUp(int64(spare + 2*c.Bucket.Rate)).atMost(one)
		if left -= shares[i]; left <= 0 {
			return 0, false
		}
		// The extra byte pays for rounding b_i up.
		fixed = fixed.plus(widen(c.MaxPacket).times(one - shares[i])).plus(widen(int64(one)))
	}
	whole := Size(fixed.divideUp(left).atMost(int64(MaxSize) + 1))
	var ahead Size
	for i := range classes {
		c := &classes[i]
		c.Bucket.Burst = Size(widen(whole - c.MaxPacket).times(shares[i]).divideUp(one).atMost(int64(MaxSize)))
		ahead += c.Bucket.Burst + c.MaxPacket
	}
	return ahead, whole <= MaxSize
}
