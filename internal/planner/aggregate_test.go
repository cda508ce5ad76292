package planner_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/dueline/dueline/api/v1alpha1"
	"github.com/dueline/dueline/internal/planner/plantest"
)

func (w *world) aggregate(name, spec string) {
	aggregate := put(w, &w.Aggregates, &v1alpha1.Aggregate{}, "", name)
	aggregate.Spec = plantest.Spec[v1alpha1.AggregateSpec](w.t, spec)
	w.audit.Aggregate(aggregate)
}

// member sends small packets from an app to the sink, in the Aggregate east.
func (w *world) member(name, app, rate string) {
	w.flow(name, from(app), to("sink"), fmt.Sprintf("ports: [%d]", 1+w.created), "aggregate: east", sends(rate, "1500"), within("100ms"))
}

func (w *world) wantAggregate(want string) {
	w.t.Helper()
	s := w.result.Aggregates[0].Status
	if got := fmt.Sprintf("%d members use %s of %s", s.Members, s.Used, s.Reserved); got != want {
		w.t.Errorf("%s, want %s", got, want)
	}
}

// disrupted settles after a change that older plans cannot fit.
func (w *world) disrupted() {
	w.t.Helper()
	w.pass()
	w.audit.Rebase()
	w.settle()
}

const east = "via: [node-4], reservationStep: 10M"

// gatewayWorld has x-1 on node-1, y-1 on node-2 and the sink on node-3, and the
// Aggregate east through node-4.
func gatewayWorld(t testing.TB) *world {
	w := linkedWorld(t)
	w.node(4)
	for i, app := range []string{"x", "y", "sink"} {
		w.pod(app+"-1", i+1, 1)
	}
	w.aggregate("east", east)
	w.settle()
	return w
}

func TestJoiningAnAggregate(t *testing.T) {
	behaviours(t, gatewayWorld, map[string]func(*world){
		"the source stamps and the gateway relays": func(w *world) {
			w.wantCondition(w.result.Aggregates[0].Status.Conditions, "Programmed", "NoMembers")
			w.member("f", "x", "2M")
			w.settle()
			w.wantProgramming("f", "Programmed")
			w.wantAggregate("1 members use 2Mbit/s of 10Mbit/s")
			w.wantCondition(w.result.Aggregates[0].Status.Conditions, "Programmed", "Programmed")
			source, gateway := w.plan("node-1").Spec.Links[0], w.plan("node-4").Spec.Links[0]
			if flow, own := source.Egress.Flows[0], source.Aggregates[0]; flow.Class != 0 || flow.Aggregate != "east" || flow.ClockRateBitsPerSecond != 2e6 ||
				flow.LateNanoseconds == 0 || !own.Stamp || own.Relay != nil || own.Number != 1 {
				w.t.Errorf("the source has %+v", source)
			}
			if own := gateway.Aggregates[0]; own.Stamp || own.Relay == nil || own.Number != 1 || own.ByArrival || own.LeadNanoseconds < source.Egress.Flows[0].LateNanoseconds ||
				len(gateway.Egress.Flows) > 0 || fmt.Sprint(w.plan("node-4").Spec.AddressSets) != "[{"+gateway.Stampers+" [10.0.1.0/24 192.168.0.1]}]" {
				w.t.Errorf("the gateway has %+v", w.plan("node-4").Spec)
			}
			if terms := w.verdict("f").Status.Terms; !w.plan("node-3").Spec.Links[0].Stamps || len(terms.Hops) != 2 || terms.Hops[1].Node != "node-4" || terms.SwitchPort == "" {
				w.t.Errorf("the terms are %+v", terms)
			}
		},
		"most joins leave the gateway's plan alone": func(w *world) {
			changes := 0
			for i := range 60 {
				before := w.plan("node-4").Generation
				w.member(fmt.Sprint("f", i), "x", "500k")
				w.settle()
				if w.plan("node-4").Generation != before {
					changes++
				}
			}
			if w.wantAggregate("60 members use 30Mbit/s of 30Mbit/s"); changes > 20 {
				w.t.Errorf("%d of 60 joins changed it", changes)
			}
		},
		"a member waits until the gateway has room for it": func(w *world) {
			w.member("first", "x", "6M")
			w.settle()
			w.silent["node-4"] = true
			w.member("second", "y", "6M")
			w.settle()
			w.wantAdmission("second", "Pending", "node-4")
			w.wantServed("second")
			clear(w.silent)
			w.settle()
			w.wantProgramming("second", "Programmed")
			w.wantAggregate("2 members use 12Mbit/s of 20Mbit/s")
		},
		"steps are given back once the member is gone": func(w *world) {
			w.member("small", "x", "2M")
			w.member("large", "y", "50M")
			w.settle()
			w.silent["node-2"] = true
			w.removeFlow("large")
			w.settle()
			w.wantAggregate("1 members use 2Mbit/s of 60Mbit/s")
			clear(w.silent)
			w.settle()
			w.wantAggregate("1 members use 2Mbit/s of 10Mbit/s")
			w.removeFlow("small")
			w.settle()
			for _, plan := range w.NodePlans {
				if ledger := plan.Spec.Ledger; len(plan.Spec.Links[0].Aggregates)+len(ledger.Bookings)+len(ledger.RetiredBookings) > 0 {
					w.t.Errorf("%s keeps %+v", plan.Name, plan.Spec)
				}
			}
		},
		"maxRate holds": func(w *world) {
			w.aggregate("east", east+", maxRate: 25M")
			w.member("first", "x", "22M")
			w.settle()
			w.member("second", "y", "5M")
			w.settle()
			w.wantAdmission("second", "Unschedulable", "maxRate", "2Mbit/s short", "a rate up to 3Mbit/s")
			w.wantAggregate("1 members use 22Mbit/s of 25Mbit/s")
		},
		"a tight bound takes a faster clock, which a Budget counts": func(w *world) {
			w.flow("f", from("x"), to("sink"), "aggregate: east", sends("1M", "20000"), within("30ms"))
			w.settle()
			w.wantAdmission("f", "Admitted")
			if clock := w.plan("node-1").Spec.Links[0].Egress.Flows[0].ClockRateBitsPerSecond; clock < 6e6 || clock > 20e6 {
				w.t.Errorf("the clock runs at %d bit/s", clock)
			}
			w.budget("cap", "maxRate: 5M")
			w.settle()
			w.wantServed("f")
			w.wantAggregate("0 members use 0bit/s of 0bit/s")
		},
		"a neighbour's burst counts in full only under FIFO": func(w *world) {
			for _, c := range [][2]string{{"Coordinated", "Admitted"}, {"FIFO", "Unschedulable"}} {
				w.Flows = nil
				w.aggregate("east", east+", ordering: "+c[0])
				w.disrupted()
				w.flow("smooth", from("x"), to("sink"), "ports: [1], aggregate: east", sends("5M", "1500"), within("60ms"))
				w.settle()
				w.flow("bursty", from("x"), to("sink"), "ports: [2], aggregate: east", sends("30M", "400000"), within("1s"))
				w.settle()
				w.wantAdmission("smooth", "Admitted")
				w.wantAdmission("bursty", c[1])
			}
		},
		"plain flows get what the reservation leaves": func(w *world) {
			w.member("f", "x", "41M")
			w.pod("z-1", 4, 1)
			w.settle()
			w.bulk("too-much", "z", "41M")
			w.bulk("fits", "z", "40M")
			w.settle()
			w.wantAdmission("too-much", "Unschedulable", "node-4/uplink")
			w.wantAdmission("fits", "Admitted")
			w.member("late", "y", "10M")
			w.settle()
			w.wantAdmission("late", "Unschedulable", "node-4/uplink")
		},
		"the port toward the gateway is shared": func(w *world) {
			w.pod("z-1", 4, 1)
			w.flow("plain", from("y"), to("z"), sends("60M", "3000"), within("100ms"))
			w.member("f", "x", "40M")
			w.settle()
			w.wantAdmission("f", "Unschedulable", "the switch port toward node-4/uplink")
		},
		"a plain flow to the gateway widens the way into it": func(w *world) {
			w.pod("z-1", 4, 1)
			w.member("f", "x", "2M")
			w.settle()
			w.flow("plain", from("y"), to("z"), sends("10M", "30000"), within("100ms"))
			w.settle()
			w.wantAdmission("plain", "Admitted")
			w.wantProgramming("f", "Programmed")
		},
		"two gateways, and two Aggregates on them": func(w *world) {
			w.node(5)
			w.aggregate("east", "via: [node-4, node-5], reservationStep: 10M")
			w.aggregate("west", "via: [node-4, node-5], reservationStep: 10M, ordering: FIFO")
			w.member("f", "x", "15M")
			w.settle()
			w.flow("g", from("y"), to("sink"), "aggregate: west", sends("15M", "1500"), within("200ms"))
			w.settle()
			w.wantProgramming("f", "Programmed")
			w.wantAdmission("g", "Admitted")
			w.wantProgramming("g", "Programmed")
			if plans := w.plan("node-4").Spec.Links[0].Aggregates; len(plans) != 2 || !plans[0].Stamp || !plans[1].ByArrival || plans[0].Number == plans[1].Number {
				w.t.Errorf("the first gateway has %+v", plans)
			}
		},
		"no gateway is needed": func(w *world) {
			w.aggregate("east", "")
			w.member("f", "x", "2500k")
			w.settle()
			w.wantProgramming("f", "Programmed")
			w.wantAggregate("1 members use 2.5Mbit/s of 3Mbit/s")
			if link := w.plan("node-1").Spec.Links[0]; link.Stamps || link.Aggregates[0].Stamp {
				w.t.Errorf("the source has %+v", link)
			}
		},
		"a gateway sends by every Link unless one is named": func(w *world) {
			w.link("slow", "rate: 20M, interface: eth1, nodeSelector: {matchLabels: {name: node-4}}")
			w.settle()
			w.flow("f", from("x"), outside, "link: uplink, aggregate: east", sends("30M", "1500"), within("100ms"))
			w.settle()
			w.wantAdmission("f", "Unschedulable", "node-4/slow")
			w.aggregate("east", east+", link: uplink")
			w.settle()
			w.wantProgramming("f", "Programmed")
		},
		"some cannot": func(w *world) {
			w.aggregate("east", east+", namespaceSelector: {matchLabels: {team: a}}")
			w.pod("z-1", 4, 1)
			w.member("b/stranger", "x", "1M")
			w.member("on-gateway", "z", "1M")
			w.flow("inbound", "from: {cidr: 0.0.0.0/0}, aggregate: east", small)
			w.flow("lost", from("x"), "aggregate: west", small)
			w.settle()
			w.wantAdmission("b/stranger", "NoAggregate", "does not select")
			w.wantAdmission("on-gateway", "Invalid", "gateway")
			w.wantAdmission("inbound", "Invalid", "inbound")
			w.wantAdmission("lost", "NoAggregate", "west")
		},
		"a stamp tells 32 apart": func(w *world) {
			for i := range 32 {
				w.aggregate(fmt.Sprint("more-", i), east)
			}
			w.settle()
			w.wantCondition(w.result.Aggregates[31].Status.Conditions, "Admitted", "Admitted")
			w.wantCondition(w.result.Aggregates[32].Status.Conditions, "Admitted", "LimitExceeded")
		},
	})
}

func TestWhenAnAggregatesPathChanges(t *testing.T) {
	for name, c := range map[string]struct {
		change       func(*world)
		older, newer string
	}{
		"maxRate shrinks":  {func(w *world) { w.aggregate("east", east+", maxRate: 30M") }, "Programmed", "Unschedulable"},
		"the Link shrinks": {func(w *world) { w.link("uplink", "rate: 50M") }, "Programmed", "Unschedulable"},
		"the Link grows":   {func(w *world) { w.link("uplink", "rate: 1G") }, "Programmed", "Programmed"},
		"the Link takes a discipline of the engine": {func(w *world) { w.link("uplink", "rate: 100M, discipline: WFQ") }, "Unschedulable", "Unschedulable"},
		"it is deleted":      {func(w *world) { w.Aggregates = nil }, "NoAggregate", "NoAggregate"},
		"its gateway leaves": {func(w *world) { w.removeNode("node-4") }, "NoGateway", "NoGateway"},
		"its gateway has no Link": {func(w *world) {
			w.link("uplink", "rate: 100M, nodeSelector: {matchExpressions: [{key: name, operator: NotIn, values: [node-4]}]}")
		}, "NoGateway", "NoGateway"},
		"its gateway reboots": {func(w *world) { w.Nodes[3].Status.NodeInfo.BootID = "another" }, "NoAgent", "NoAgent"},
		"it gets another gateway": {func(w *world) {
			w.node(5)
			w.aggregate("east", "via: [node-5]")
		}, "Programmed", "Programmed"},
	} {
		t.Run(name, func(t *testing.T) {
			w := gatewayWorld(t)
			w.member("older", "x", "25M")
			w.settle()
			w.member("newer", "y", "25M")
			w.settle()
			c.change(w)
			w.disrupted()
			for name, want := range map[string]string{"older": c.older, "newer": c.newer} {
				if want == "Programmed" || want == "NoAgent" {
					w.wantProgramming(name, want)
				} else {
					w.wantAdmission(name, want)
					w.wantServed(name)
				}
			}
		})
	}
}

func TestMarkAddsTheExcessDelayToEveryBoundInItsQueue(t *testing.T) {
	for excessDelay, want := range map[string]string{"2ms": "Admitted", "3ms": "Unschedulable"} {
		w := senderWorld(t)
		w.link("uplink", "rate: 100M, excessDelay: "+excessDelay)
		w.flow("tight", from("x"), outside, sends("1M", "10000"), within("5ms"))
		w.flow("marked", from("y"), outside, "excess: Mark", sends("1M", "1500"), within("100ms"))
		w.settle()
		w.wantAdmission("tight", "Admitted")
		w.wantAdmission("marked", want)
		link := w.plan("node-1").Spec.Links[0]
		marks := slices.ContainsFunc(link.Egress.Flows, func(flow v1alpha1.FlowPlan) bool { return flow.Excess == v1alpha1.ExcessMark })
		if marks != (want == "Admitted") || !strings.HasPrefix(fmt.Sprint(link.ExcessDelayNanoseconds), excessDelay[:1]+"000000") {
			t.Errorf("the plan has %+v", link)
		}
	}
}
