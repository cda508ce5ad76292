package planner_test

import "testing"

func TestBudgets(t *testing.T) {
	const ofA = "namespaceSelector: {matchLabels: {team: a}}, "
	const hostTraffic = "from: {cidr: 192.168.0.2/32}, to: {cidr: 203.0.113.0/24}"
	behaviours(t, twoTenants, map[string]func(*world){
		"cap the rate of the namespaces that they select": func(w *world) {
			w.budget("cap", ofA+"maxRate: 10M")
			w.bulk("first", "x", "6M")
			w.bulk("second", "web", "6M")
			w.bulk("b/free", "x", "50M")
			w.settle()
			w.wantAdmission("first", "Admitted")
			w.wantAdmission("second", "OverBudget", "Budget cap", "2Mbit/s short", "a rate up to 4Mbit/s")
			w.wantAdmission("b/free", "Admitted")
			if usage := w.result.Budgets[0].Status.Usage; len(usage) != 1 || usage[0].Rate != "6Mbit/s" || usage[0].Burst != "3000B" {
				w.t.Errorf("the usage is %+v", usage)
			}
		},
		"cap the burst": func(w *world) {
			w.budget("cap", "maxBurst: 5000")
			w.flow("f", "from: {podSelector: {}}", small)
			w.settle()
			w.wantAdmission("f", "OverBudget", "1000B short", "a burst up to 2500B")
		},
		"cap the tightest bound, and the strictest counts": func(w *world) {
			w.budget("lax", "minDelayBound: 5ms")
			w.budget("strict", ofA+"minDelayBound: 21ms")
			w.flow("f", from("x"), small)
			w.flow("b/f", from("x"), small)
			w.flow("limit", from("web"), sends("1M", "3000"))
			w.settle()
			w.wantAdmission("f", "OverBudget", "strict", "21ms")
			w.wantAdmission("b/f", "Admitted")
			w.wantAdmission("limit", "Admitted")
		},
		"hold when a tenant adds pods on other nodes": func(w *world) {
			w.budget("cap", "maxRate: 25M")
			w.bulk("f", "x", "10M")
			w.settle()
			w.pod("x-2", 2, 2)
			w.pod("x-3", 3, 2)
			w.settle()
			w.wantAdmission("f", "PartiallyAdmitted", "2 of 3 pods", "Budget cap")
		},
		"hold while a deleted Flow may still be served": func(w *world) {
			w.budget("cap", "maxRate: 10M")
			w.bulk("old", "x", "10M")
			w.settle()
			w.silent["node-1"] = true
			w.removeFlow("old")
			w.bulk("new", "web", "10M")
			w.settle()
			w.wantAdmission("new", "WaitingForRelease", "node-1")
		},
		"take from the newest when they are lowered": func(w *world) {
			w.bulk("older", "x", "10M")
			w.bulk("newer", "web", "10M")
			w.settle()
			w.budget("cap", "maxRate: 15M")
			w.settle()
			w.wantAdmission("older", "Admitted")
			w.wantAdmission("newer", "OverBudget")
			w.wantServed("newer")
		},
		"are awaited for a namespace that is not known yet": func(w *world) {
			w.budget("cap", "maxRate: 1M")
			w.pod("c/x-1", 1, 7)
			w.bulk("c/f", "x", "10M")
			w.flow("c/host", hostTraffic, sends("1M", "3000"))
			w.settle()
			w.wantAdmission("c/f", "Pending")
			w.wantAdmission("c/host", "Pending")
			w.wantServed("c/host")
		},
		"grant host traffic, and take it back": func(w *world) {
			w.budget("admins", ofA+"hostTraffic: true")
			w.flow("out", hostTraffic, small)
			w.flow("in", "from: {cidr: 203.0.113.0/24}, to: {cidr: 192.168.0.3/32}", small)
			w.flow("b/limit", hostTraffic, sends("1k", "3000"))
			w.settle()
			w.wantServed("out", "node-2/uplink out 192.168.0.2/32 2M 203.0.113.0/24")
			w.wantServed("in", "node-3/uplink in 192.168.0.3/32 2M 203.0.113.0/24")
			w.wantAdmission("b/limit", "OverBudget", "hostTraffic")
			w.Budgets = nil
			w.settle()
			w.wantServed("out")
		},
	})
}
