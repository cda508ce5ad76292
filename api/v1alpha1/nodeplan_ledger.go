package v1alpha1

// Ledger is the controller's record of a node's reservations. A controller that
// starts afresh rebuilds all its decisions from the ledgers.
type Ledger struct {
	// Epoch rises with each decision that adds to a ledger.
	// +optional
	Epoch int64 `json:"epoch,omitempty"`
}
