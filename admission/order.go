package admission

import "time"

// order is a discipline as the test sees it. Each class q has a key K_q, and the
// classes are numbered by key. A packet of class p that arrives t into a busy
// period waits, at worst, for
//
//   - what its own class has sent up to t;
//   - what each class q < p sends up to t + K_p − K_q + overtake, or until the
//     packet's transmission starts if that is sooner;
//   - what each class q > p has sent up to t + K_p − K_q + linger;
//   - one packet, already in transmission, of a class that has sent nothing by then.
//
// These terms give Wrege's conditions:
//
//	EDF             K = bound                            Theorem 3.1
//	StaticPriority  keys infinitely far apart            Theorem 3.2
//	RPQPlus         K = pΔ, overtake = Δ                 Theorem 5.1
//	RPQ             K = pΔ, linger = Δ                   equation 5.1
//	FIFO            one class
//
// For RPQ the blocking term is that of equation 5.5, over d_q > t + Δ. Equation
// 5.1 prints t − Δ, which counts a packet both as blocking and in its burst.
//
// The keys only order packets. Each flow is held to its own bound, which
// therefore need not be a multiple of Δ.
type order struct {
	discipline Discipline
	rotation   time.Duration
}

func (o order) key(bound time.Duration) int64 {
	switch {
	case o.discipline == FIFO:
		return 0
	case o.discipline.rotates():
		return int64(max(bound.Truncate(o.rotation), o.rotation))
	}
	return int64(bound)
}

// strict reports whether a class waits for all that the earlier ones send, and
// for nothing but blocking from the later ones.
func (o order) strict() bool { return o.discipline == StaticPriority }

func (o order) overtake() int64 {
	if o.discipline == RPQPlus {
		return int64(o.rotation)
	}
	return 0
}

func (o order) linger() int64 {
	if o.discipline == RPQ {
		return int64(o.rotation)
	}
	return 0
}
