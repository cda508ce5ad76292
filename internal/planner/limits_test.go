package planner_test

import (
	"fmt"
	"strings"
	"testing"
)

func (w *world) pods(app string, node, count int) {
	for i := range count {
		w.pod(fmt.Sprint(app, "-", i), node, 0).Status.PodIP = fmt.Sprintf("10.%d.%d.%d", node, i/256, i%256)
	}
}

func portList(count int) string {
	ports := make([]string, count)
	for i := range ports {
		ports[i] = fmt.Sprint(i + 1)
	}
	return "ports: [" + strings.Join(ports, ", ") + "]"
}

func TestPastALimit(t *testing.T) {
	limit := sends("1M", "3000")
	behaviours(t, linkedWorld, map[string]func(*world){
		"of Links on a node": func(w *world) {
			for i := range 8 {
				w.link(fmt.Sprint("l", i), fmt.Sprint("rate: 1G, interface: net", i))
			}
			w.settle()
			w.wantLink(7, "Admitted", "Admitted")
			w.wantLink(8, "Admitted", "LimitExceeded", "8 Links")
		},
		"of pods": func(w *world) {
			w.pods("x", 1, 4097)
			w.flow("f", from("x"), limit)
			w.pass()
			w.wantAdmission("f", "LimitExceeded", "4097 pods", "4096")
		},
		"of contracts": func(w *world) {
			w.pods("x", 1, 1024)
			for i := range 17 {
				w.flow(fmt.Sprint("f", i), from("x"), limit)
			}
			w.pass()
			w.wantAdmission("f15", "Admitted")
			w.wantAdmission("f16", "LimitExceeded", "16384")
		},
		"of rules": func(w *world) {
			w.pods("x", 1, 126)
			w.pods("y", 2, 126)
			w.flow("f", from("x"), to("y"), portList(64), limit)
			w.pass()
			w.wantAdmission("f", "LimitExceeded", "1016064 rules")
		},
		"of nested ranges": func(w *world) {
			w.budget("admins", "hostTraffic: true")
			for bits := 16; bits <= 24; bits++ {
				w.flow(fmt.Sprint("f", bits), fmt.Sprintf("from: {cidr: 192.168.0.0/%d}", bits), outside, limit)
			}
			w.pass()
			w.wantAdmission("f23", "Admitted")
			w.wantAdmission("f24", "LimitExceeded", "nested")
		},
		"of ports": func(w *world) {
			w.flow("f", from("x"), portList(65), limit)
			w.pass()
			w.wantAdmission("f", "Invalid", "64")
		},
		"of a plan's size, which stays within what etcd stores": func(w *world) {
			w.pod("x-1", 1, 1)
			wordy := strings.Repeat(strings.Repeat("v", 60)+", ", 60)
			for i := range 300 {
				w.flow(fmt.Sprint("f", i), "from: {podSelector: {matchExpressions: [{key: k, operator: NotIn, values: ["+wordy+"v]}]}}", limit)
			}
			w.settle()
			w.wantAdmission("f299", "LimitExceeded", "bytes")
			if size := len(encode(w.t, w.plan("node-1"))); size < 900<<10 || size > 1<<20 {
				w.t.Errorf("the plan is %d bytes", size)
			}
		},
	})
}
