// Package admission decides whether a link can keep the delay bounds of a set
// of flows.
//
// A [Flow] is a traffic contract and a bound. A [Link] is one non-preemptive
// server. A [Ledger] holds the flows of one link: it admits or refuses the next
// one, says what would have fitted, and gives each flow's worst-case delay.
// [Flow.After], [Combine] and [FIFODelay] carry traffic on to a later queue.
//
// [Link.Reserve] gives aggregates their classes on a node's link,
// [AggregateClass.Serve] follows a [Stream] through one, and a [Route] bounds a
// member from end to end. A [Network] admits flows and aggregates over many ideal
// links.
//
// The tests of one link are the necessary and sufficient conditions in Wrege,
// "Multimedia Networks with Deterministic Quality-of-Service Guarantees". They are
// evaluated in integers and rationals at the breakpoints of the arrival curves, so
// a set that is exactly on the edge is admitted and one a bit past it is not. The
// bounds over several links are proven in docs/bounds.md. Delays are rounded up to
// the nanosecond.
package admission
