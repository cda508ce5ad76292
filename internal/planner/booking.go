package planner

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/dueline/dueline/admission"
	"github.com/dueline/dueline/api/v1alpha1"
)

// booking is the most that a link is set up to carry of an aggregate. The kernel's
// settings and the members' bounds follow from it, not from the members, so a
// member that it covers can come and go with no change to the link.
type booking struct {
	// in has the reservation as its rate.
	in    admission.Stream
	piece admission.Size
	// wait is what the link's other traffic may hold the aggregate up by.
	wait time.Duration
	// approach is what the port toward a gateway, and its link's latency, may take.
	approach time.Duration
}

// bookings are those of one link. They are replaced, never changed.
type bookings map[*aggregate]booking

// pastBooking is one that an agent may still be serving.
type pastBooking struct {
	booking
	of *aggregate
	// since is the generation that the agent must observe.
	since int64
}

func (b booking) covers(need admission.Stream, piece admission.Size) bool {
	return b.in.Rate >= need.Rate && b.in.Burst >= need.Burst && b.in.Early >= need.Early && b.in.Late >= need.Late && b.piece >= piece
}

// serve returns what a link does with all that a booking allows.
func (l *link) serve(b booking, hop admission.Hop) (admission.Stage, error) {
	classes, _, err := l.reserveClasses(admission.Reservation{Rate: b.in.Rate, MaxPacket: b.piece})
	if err != nil {
		return admission.Stage{}, err
	}
	classes[0].Latency = max(classes[0].Latency, b.wait)
	return classes[0].Serve(b.in, hop)
}

func byPath(a, b *aggregate) int { return cmp.Compare(a.key, b.key) }

// reserve shares a link among some bookings, which it returns in order.
func (l *link) reserve(booked bookings) ([]*aggregate, []admission.AggregateClass, admission.Link, error) {
	order := slices.SortedFunc(maps.Keys(booked), byPath)
	asked := make([]admission.Reservation, len(order))
	for i, a := range order {
		asked[i] = admission.Reservation{Rate: booked[a].in.Rate, MaxPacket: booked[a].piece}
	}
	classes, plain, err := l.reserveClasses(asked...)
	return order, classes, plain, err
}

// past returns the bookings other than the active ones that the kernel may have.
func (l *link) past() []pastBooking {
	past := slices.Clip(l.retiredBookings)
	add := func(a *aggregate) {
		// A gateway that has yet to hear of an aggregate has an empty booking for it.
		stored := l.storedBookings[a]
		if stored == l.booked[a] || !slices.Contains(a.gateways, l.node) && (stored == booking{} || !l.node.delivered()) {
			return
		}
		past = slices.DeleteFunc(slices.Clone(past), func(p pastBooking) bool { return p.of == a && p.booking == stored })
		past = append(past, pastBooking{stored, a, l.node.plan.Generation + 1})
	}
	for _, a := range sortedKeys(l.storedBookings, l.booked) {
		add(a)
	}
	return past
}

func sortedKeys(all ...bookings) []*aggregate {
	var keys []*aggregate
	for _, some := range all {
		keys = slices.AppendSeq(keys, maps.Keys(some))
	}
	slices.SortFunc(keys, byPath)
	return slices.Compact(keys)
}

// versionsOf returns an aggregate's active booking and, in transit, its past ones.
func (l *link) versionsOf(a *aggregate, in view) []booking {
	versions := []booking{l.booked[a]}
	if in == transit {
		for _, p := range l.past() {
			if p.of == a {
				versions = append(versions, p.booking)
			}
		}
	}
	return versions
}

// plainServer is the link as a lane's plain flows see it.
func (l *link) plainServer(inbound bool, in view) (admission.Link, error) {
	if inbound || len(l.booked)+len(l.storedBookings)+len(l.retiredBookings) == 0 {
		return l.server, nil
	}
	largest := bookings{}
	maps.Copy(largest, l.booked)
	if in == transit {
		for _, p := range l.past() {
			if b := largest[p.of]; p.in.Rate > 0 {
				b.in.Rate, b.piece = max(b.in.Rate, p.in.Rate), max(b.piece, p.piece)
				largest[p.of] = b
			}
		}
	}
	_, _, plain, err := l.reserve(largest)
	return plain, err
}

// approach is the least that any version of a gateway's bookings allows its port.
func (n *node) approach(a *aggregate, in view) time.Duration {
	least := unlimited
	for _, l := range n.links {
		for _, b := range l.versionsOf(a, in) {
			if b.in.Rate > 0 {
				least = min(least, b.approach)
			}
		}
	}
	return least
}

func (r *pass) readBookings(n *node) {
	ledger := &n.plan.Spec.Ledger
	read := func(entry v1alpha1.Booking) (*link, pastBooking) {
		a := r.aggregateAt(entry.Path)
		a.number = cmp.Or(a.number, entry.Number)
		return n.link(entry.Link), pastBooking{of: a, since: min(entry.Since, n.plan.Generation), booking: booking{
			in: admission.Stream{
				Rate: admission.Rate(entry.RateBitsPerSecond), Burst: admission.Size(entry.BurstBytes),
				Early: time.Duration(entry.EarlyNanoseconds), Late: time.Duration(entry.LateNanoseconds),
			},
			piece: admission.Size(entry.PieceBytes), wait: time.Duration(entry.WaitNanoseconds), approach: time.Duration(entry.ApproachNanoseconds),
		}}
	}
	for _, entry := range ledger.RetiredBookings {
		if entry.Since <= n.plan.Status.ObservedGeneration {
			continue
		}
		if l, p := read(entry); l != nil {
			l.retiredBookings, l.rebooked, r.retiring = append(l.retiredBookings, p), true, true
		}
	}
	for _, entry := range ledger.Bookings {
		if l, p := read(entry); l != nil {
			l.storedBookings = l.storedBookings.with(p.of, p.booking)
		}
	}
}

// keepBookings starts each link from those of its stored bookings that still apply.
func (r *pass) keepBookings(n *node) {
	for _, l := range n.links {
		for a, b := range l.storedBookings {
			hop := slices.Index(a.gateways, n)
			if a.unusable == nil && l.unusable == nil && (hop < 0 || slices.Contains(a.exits[hop], l)) {
				l.booked = l.booked.with(a, b)
			} else {
				l.rebooked, r.retiring = true, true
			}
		}
	}
}

// with returns a copy that has another booking for an aggregate, or for a zero one, none.
func (all bookings) with(a *aggregate, b booking) bookings {
	changed := bookings{}
	maps.Copy(changed, all)
	if changed[a] = b; b == (booking{}) {
		delete(changed, a)
	}
	return changed
}

func (p pastBooking) entry(l *link) v1alpha1.Booking {
	return v1alpha1.Booking{
		Path: p.of.key, Link: l.name, Number: p.of.number, Since: p.since,
		RateBitsPerSecond: int64(p.in.Rate), BurstBytes: int64(p.in.Burst), PieceBytes: int64(p.piece),
		EarlyNanoseconds: int64(p.in.Early), LateNanoseconds: int64(p.in.Late),
		WaitNanoseconds: int64(p.wait), ApproachNanoseconds: int64(p.approach),
	}
}
