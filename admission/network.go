package admission

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

// Network is links that flows cross in any order. A packet is forwarded once all of
// it has arrived.
type Network []Segment

// Segment is a link, which has no ladder, and the constant delay that follows it.
type Segment struct {
	Link
	Latency time.Duration
	// QueueLimit is the most that the flows may have waiting, or zero for no limit.
	// Flows are admitted only while they cannot fill it.
	QueueLimit Size
}

// Request is a flow with its path. Its bound is from end to end.
type Request struct {
	Flow
	// Path has indexes into the network, and none twice.
	Path []int
	// Aggregate is nil for a plain flow.
	Aggregate *Aggregate
}

// Aggregate is the identity of flows that links schedule as one. A rate-based link
// does so between the first and the last link of a member's path, and any other link
// gives the aggregate an [AggregateClass] with no headroom.
type Aggregate struct {
	// ByArrival orders packets after their first link as they arrive, and not by
	// their clocks at that link.
	ByArrival bool
	// Approximate says that links keep the order only roughly. No member is admitted.
	Approximate bool
}

// Outcome is what a network makes of some requests.
type Outcome struct {
	// Decisions follow the requests.
	Decisions []Decision
	// Reserved is each link's sum of the admitted flows' clock rates.
	Reserved []Rate
	// Classes has each link's aggregate classes. They hold refused members too, so
	// that every request can be tried out.
	Classes []map[*Aggregate]Bucket
}

// Decision is the outcome of one request.
type Decision struct {
	// Local has the bound that picks the flow's class at each link, and Clock is one
	// copy's guaranteed rate. A refused flow has those that were tried first.
	Local []time.Duration
	Clock Rate
	// Delay bounds an admitted flow from end to end, beside all that were admitted.
	Delay time.Duration

	// Refusal is nil for an admitted flow. Its Bound and Delay are from end to end.
	Refusal *Refusal
	// Victim is the request that would miss its bound, for BoundMissed.
	Victim int
	// Links has the link that cannot take the flow, or the cycle of links in which
	// bursts grew too far, or nothing.
	Links []int
	// Advice is given for the first few refusals, to within a percent.
	Advice Advice
}

// The most requests, and the most links on all their paths together, that links
// which are joined by paths may have. Each decision can cost a pass over them all.
const (
	maxRequests = 2000
	maxVisits   = 8000
)

// Admit decides the requests in order. It admits one if it finds local bounds for it
// with which every admitted flow keeps its own bound. The methods and their proofs
// are in docs/bounds.md.
func (n Network) Admit(ctx context.Context, requests []Request) (*Outcome, error) {
	if err := n.validate(requests); err != nil {
		return nil, err
	}
	parts := n.parts(requests)
	for _, part := range parts {
		visits := 0
		for _, i := range part {
			visits += len(requests[i].Path)
		}
		if len(part) > maxRequests || visits > maxVisits {
			return nil, fmt.Errorf("too large to analyze: %d flows with %d hops in all share links, and the limits are %d flows and %d hops",
				len(part), visits, maxRequests, maxVisits)
		}
	}
	outcome := &Outcome{make([]Decision, len(requests)), make([]Rate, len(n)), make([]map[*Aggregate]Bucket, len(n))}
	advising := adviceEffort
	for _, part := range parts {
		b := newBookings(n, &advising)
		if err := b.decide(ctx, requests, part, outcome); err != nil {
			return nil, err
		}
	}
	return outcome, nil
}

// parts divides the requests into sets that share no link.
func (n Network) parts(requests []Request) [][]int {
	leader := make([]int, len(n))
	for i := range leader {
		leader[i] = i
	}
	find := func(i int) int {
		for ; leader[i] != i; i = leader[i] {
			leader[i] = leader[leader[i]]
		}
		return i
	}
	for _, r := range requests {
		for _, link := range r.Path {
			leader[find(link)] = find(r.Path[0])
		}
	}
	var parts [][]int
	index := map[int]int{}
	for i, r := range requests {
		root := find(r.Path[0])
		if _, found := index[root]; !found {
			index[root], parts = len(parts), append(parts, nil)
		}
		parts[index[root]] = append(parts[index[root]], i)
	}
	return parts
}

func (n Network) validate(requests []Request) error {
	for i, s := range n {
		if err := s.validate(); err != nil {
			return fmt.Errorf("link %d: %w", i, err)
		}
	}
	var copies int64
	for i, r := range requests {
		if err := errors.Join(r.validate(), n.validatePath(r)); err != nil {
			return fmt.Errorf("request %d: %w", i, err)
		}
		if copies += r.copies(); copies > MaxCount {
			return fmt.Errorf("a network takes at most %d copies of flows", MaxCount)
		}
	}
	return nil
}

func (s Segment) validate() error {
	switch {
	case s.Latency < 0 || s.Latency > 2*MaxDuration:
		return fmt.Errorf("the latency %v is not between 0 and %v", s.Latency, 2*MaxDuration)
	case s.Ladder != Ladder{}:
		return errors.New("a network's link cannot have a ladder")
	case s.QueueLimit < 0 || s.QueueLimit > MaxSize:
		return fmt.Errorf("the queue limit %d is not between 0 and %d bytes", s.QueueLimit, MaxSize)
	case s.Discipline.RateBased() && s.Priority != Bucket{}:
		return fmt.Errorf("a network's %s link cannot have priority traffic", s.Discipline)
	}
	return s.Link.validate()
}

func (n Network) validatePath(r Request) error {
	path := r.Path
	if len(path) == 0 || len(path) > maxHops {
		return fmt.Errorf("a path must have from 1 to %d links, not %d", maxHops, len(path))
	}
	for i, link := range path {
		if link < 0 || link >= len(n) || slices.Contains(path[:i], link) {
			return fmt.Errorf("link %d is not in the network, or is twice on the path", link)
		}
		if d := n[link].Discipline; r.Aggregate != nil && !d.ServesAggregates() {
			return fmt.Errorf("link %d is %s, which does not serve aggregates", link, d)
		}
	}
	return nil
}

func (n Network) latency(path []int) (sum time.Duration) {
	for _, link := range path {
		sum += n[link].Latency
	}
	return sum
}

func (n Network) crossesRateBased(path []int) bool {
	return slices.ContainsFunc(path, func(link int) bool { return n[link].Discipline.RateBased() })
}
