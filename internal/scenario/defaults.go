package scenario

import (
	"slices"
	"time"

	"github.com/dueline/dueline/admission"
	"github.com/dueline/dueline/api/v1alpha1"
)

// completeLinks fills in what each link takes from its flows.
func (s *Scenario) completeLinks() {
	bounds := make([][]time.Duration, len(s.Links))
	marked := make([]bool, len(s.Links))
	for _, flow := range s.Flows {
		queueing := flow.Bound
		for _, i := range flow.Path {
			queueing -= s.Links[i].Latency()
		}
		for _, i := range flow.Path {
			if flow.Bound == 0 || flow.Excess == v1alpha1.ExcessBestEffort && flow.canExceed() {
				s.Links[i].Blocking = max(s.Links[i].Blocking, flow.MaxPacket)
			}
			if share := queueing / time.Duration(len(flow.Path)); share > 0 && flow.Bound < admission.MaxDuration {
				bounds[i] = append(bounds[i], share)
			}
			marked[i] = marked[i] || flow.Excess == v1alpha1.ExcessMark
		}
	}
	for i := range s.Links {
		link := &s.Links[i]
		if !marked[i] {
			link.ExcessDelay = 0
		}
		if link.Discipline != admission.RPQ && link.Discipline != admission.RPQPlus {
			link.Rotation = 0
		} else if link.Rotation == 0 {
			link.Rotation = defaultRotation(bounds[i])
		}
	}
}

// defaultRotation returns a round Δ of at most a tenth of the shortest bound,
// which brings RPQ+ close to EDF. It goes down to a hundredth to find one that
// divides every bound.
func defaultRotation(bounds []time.Duration) time.Duration {
	if len(bounds) == 0 {
		return time.Millisecond
	}
	shortest := slices.Min(bounds)
	longest, dividing := time.Nanosecond, time.Duration(0)
	for unit := time.Nanosecond; unit <= shortest; unit *= 10 {
		for _, rotation := range []time.Duration{unit, 2 * unit, 5 * unit} {
			if rotation > shortest/10 {
				break
			}
			longest = rotation
			if rotation >= shortest/100 && !slices.ContainsFunc(bounds, func(b time.Duration) bool { return b%rotation != 0 }) {
				dividing = rotation
			}
		}
	}
	if dividing > 0 {
		return dividing
	}
	return longest
}
