package v1alpha1

// AggregatePlan is one Aggregate's share of one link. Its packets are served in the
// order of their keys: the guaranteed rate clock at a member's own node, and the
// arrival less the stamped lag at a gateway.
type AggregatePlan struct {
	// Name is the Aggregate's.
	Name string `json:"name"`
	// Class limits what is served ahead of the link's flows. The rest is served
	// behind them, and ahead of best effort.
	Class BucketPlan `json:"class"`
	// QuantumNanoseconds is the width of the widest band of keys.
	QuantumNanoseconds int64 `json:"quantumNanoseconds"`
	// LeadNanoseconds is how long before a busy period its first band starts.
	// +optional
	LeadNanoseconds int64 `json:"leadNanoseconds,omitempty"`
	// Number, from 1 to 32, names an Aggregate that has gateways in its stamps.
	// +optional
	Number int32 `json:"number,omitempty"`
	// Stamp is true if a gateway comes next.
	// +optional
	Stamp bool `json:"stamp,omitempty"`
	// Relay is set on a gateway, and limits all that arrives with the number.
	// What goes beyond it is best effort.
	// +optional
	Relay *BucketPlan `json:"relay,omitempty"`
	// ByArrival makes a gateway ignore the lag, which is FIFO aggregation.
	// +optional
	ByArrival bool `json:"byArrival,omitempty"`
	// LateNanoseconds is how long after its key a relayed packet may leave before
	// it counts as late.
	// +optional
	LateNanoseconds int64 `json:"lateNanoseconds,omitempty"`
}

// RelayReport is the state of one Aggregate on one link of a gateway.
type RelayReport struct {
	// Name is the Aggregate's.
	Name string `json:"name"`
	// Fault is set when its packets are not served as planned.
	// +optional
	Fault *Fault `json:"fault,omitempty"`
	// Counters are those of the packets that came from other nodes.
	// +optional
	Counters Counters `json:"counters,omitzero"`
}
