// Package scenario reads scenario files, which describe links and flows with no
// cluster around them, and admits their flows.
package scenario

import (
	"time"

	"github.com/dueline/dueline/admission"
	"github.com/dueline/dueline/api/v1alpha1"
)

// Scenario is a valid scenario, with its defaults filled in.
type Scenario struct {
	// Duration is how long the sources send, or zero if the file does not say.
	Duration time.Duration
	Seed     int64
	Links    []Link
	Flows    []Flow
}

// Link is an ideal link, but for what the file says.
type Link struct {
	Name string
	admission.Link
	HostLatency, Propagation, ExcessDelay time.Duration
}

// latency is the part of a flow's delay that is not spent in the queue.
func (l Link) latency() time.Duration { return l.HostLatency + l.Propagation }

// Flow is Count identical flows.
type Flow struct {
	Name string
	// Link is an index into the scenario's links.
	Link int
	// Flow has the end-to-end bound, or zero for a plain rate limit.
	admission.Flow
	Excess v1alpha1.Excess
	Source Source
}

// SourceType is the pattern in which a flow sends.
type SourceType string

// The types of source.
const (
	// Greedy sends each packet as early as the contract allows.
	Greedy SourceType = "greedy"
	// Poisson sends at random, whatever the contract.
	Poisson SourceType = "poisson"
)

// Source is what a flow really sends. Admission goes by the contract alone.
type Source struct {
	Type  SourceType
	Start time.Duration
	// Rate is a Poisson source's mean.
	Rate admission.Rate
}
