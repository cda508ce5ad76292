package v1alpha1

import "cmp"

// Default fills in the unset fields as the API server does.
func (l *Link) Default() {
	spec := &l.Spec
	spec.Discipline = cmp.Or(spec.Discipline, DisciplineRPQPlus)
	spec.Overhead = cmp.Or(spec.Overhead, new(int32(38)))
	spec.HostLatency = cmp.Or(spec.HostLatency, "1ms")
	spec.EngineLatency = cmp.Or(spec.EngineLatency, "2ms")
	spec.Propagation = cmp.Or(spec.Propagation, "100us")
	spec.ExcessDelay = cmp.Or(spec.ExcessDelay, "2ms")
	spec.ReservablePercent = cmp.Or(spec.ReservablePercent, new(int32(90)))
	if spec.ControlPorts == nil {
		spec.ControlPorts = []int32{22, 53, 67, 68, 179, 546, 547, 2379, 2380, 6443, 10250, 10256}
	}
}

// Default fills in the unset fields as the API server does.
func (f *Flow) Default() {
	f.Spec.Excess = cmp.Or(f.Spec.Excess, ExcessBestEffort)
}

// Default fills in the unset fields as the API server does.
func (a *Aggregate) Default() {
	a.Spec.ReservationStep = cmp.Or(a.Spec.ReservationStep, "1M")
	a.Spec.Ordering = cmp.Or(a.Spec.Ordering, OrderingCoordinated)
}
