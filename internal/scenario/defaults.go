package scenario

import (
	"slices"
	"time"

	"github.com/dueline/dueline/admission"
)

// completeLinks fills in what each link takes from its flows.
func (s *Scenario) completeLinks() {
	bounds := make([][]time.Duration, len(s.Links))
	for _, flow := range s.Flows {
		link := &s.Links[flow.Link]
		if flow.Bound == 0 {
			// A plain rate limit is served below the flows with bounds.
			link.Blocking = max(link.Blocking, flow.MaxPacket)
		} else if local := flow.Bound - link.latency(); local > 0 {
			bounds[flow.Link] = append(bounds[flow.Link], local)
		}
	}
	for i := range s.Links {
		link := &s.Links[i]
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
