package planner

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dueline/dueline/admission"
	"github.com/dueline/dueline/api/v1alpha1"
	"github.com/dueline/dueline/internal/units"
)

// slowestRoute returns the time that a member takes from a link up to the port
// toward its destination, and each hop's share of it.
func (h *holding) slowestRoute(l *link) (worst time.Duration, hops []v1alpha1.HopTerm) {
	for _, way := range h.via.routes[l] {
		// Every route has been proven with the member in it.
		shares, _ := way.stages.Delays(h.asFlow(l, 1), admission.Rate(h.clock))
		if total := sum(shares); total > worst {
			worst, hops = total, nil
			for i, link := range way.links {
				hops = append(hops, v1alpha1.HopTerm{Node: link.node.name, Link: link.name, Delay: formatDuration(roundUp(shares[i], 3))})
			}
		}
	}
	return worst, hops
}

// unenforcedOn says why some links are not known to serve the aggregate as booked.
func (a *aggregate) unenforcedOn(links []*link) (problem *obstacle) {
	for _, l := range links {
		o := l.unenforced(l.bookedSince[a])
		if o == nil && slices.Contains(a.gateways, l.node) {
			switch i := slices.IndexFunc(l.report.Relays, func(relay v1alpha1.RelayReport) bool { return relay.Name == a.Name }); {
			case i < 0:
				o = l.node.pending()
			case l.report.Relays[i].Fault != nil:
				o = fault(l, l.report.Relays[i].Fault.Reason, l.report.Relays[i].Fault.Message)
			}
		}
		problem = graver(problem, o)
	}
	return problem
}

// changed returns the nodes whose bookings of the aggregate this pass changes.
func (a *aggregate) changed(links []*link) (nodes []string) {
	for _, l := range links {
		if l.bookedSince[a] > l.node.plan.Generation {
			nodes = append(nodes, l.node.name)
		}
	}
	return nodes
}

func (r *pass) judgeAggregates() {
	for _, object := range r.Aggregates {
		a := r.aggregateNamed[object.Name]
		status := v1alpha1.AggregateStatus{ObservedGeneration: object.Generation}
		links := r.bookedBy(a)
		var reserved admission.Rate
		for _, l := range links {
			if rate := l.booked[a].in.Rate; len(a.gateways) == 0 {
				reserved += rate
			} else if slices.Contains(a.gateways, l.node) {
				reserved = max(reserved, rate)
			}
		}
		list, _ := r.rosterOf(a, nil, settled)
		flows := map[*flow]bool{}
		var worst time.Duration
		for _, s := range list.sources {
			for _, m := range s.members {
				flows[m.flow] = true
				// Hops that differ settle a tie, so that the order of the members does not.
				total, hops := m.slowestRoute(s.link)
				if cmp.Or(cmp.Compare(total, worst), cmp.Compare(fmt.Sprint(hops), fmt.Sprint(status.Hops))) > 0 {
					worst, status.Hops = total, hops
				}
			}
		}
		status.Members, status.Reserved, status.Used = int32(len(flows)), units.FormatRate(int64(reserved)), units.FormatRate(list.used)

		unenforced := a.unenforcedOn(links)
		switch {
		case a.unusable != nil:
			unenforced = refuse(v1alpha1.ReasonNotAdmitted, "nothing is enforced, because the Aggregate is not admitted (%s)", a.unusable.reason)
		case len(flows) == 0:
			unenforced = refuse(v1alpha1.ReasonNoMembers, "the Aggregate has no member with a running pod")
		}
		status.Conditions = []metav1.Condition{
			condition(v1alpha1.ConditionAdmitted, object.Generation, a.unusable, "Flows can join, and cross "+plural(len(a.gateways), "gateway")),
			condition(v1alpha1.ConditionProgrammed, object.Generation, unenforced, "enforced on "+plural(len(links), "link")),
		}
		r.result.Aggregates = append(r.result.Aggregates, AggregateVerdict{Aggregate: object, Status: status})
	}
}

// aggregateState stands for everything that a member's tests look at.
func (r *pass) aggregateState() string {
	if r.aggregatesDigest != "" {
		return r.aggregatesDigest
	}
	var state []byte
	for _, a := range r.aggregates {
		state = fmt.Appendln(state, a.key, a.maxRate, a.step, a.unusable != nil)
		list, _ := r.rosterOf(a, nil, transit)
		for _, s := range list.sources {
			for _, m := range s.members {
				state = fmt.Appendln(state, s.link, m.traffic.key, m.bound, m.queue, m.clock, m.pods, m.holding == m.flow.activeOn(m.node))
			}
		}
	}
	for _, n := range r.nodes {
		state = fmt.Appendln(state, r.stateAt(n, settled), r.stateAt(n, transit))
	}
	r.aggregatesDigest = digest(state)
	return r.aggregatesDigest
}
