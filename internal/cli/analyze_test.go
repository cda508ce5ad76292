package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"testing"
)

func runAnalyze(t *testing.T, stdin string, args ...string) (status int, stdout, stderr string) {
	var out, errs bytes.Buffer
	status = Run(t.Context(), append([]string{"dueline", "analyze"}, args...), strings.NewReader(stdin), &out, &errs)
	return status, out.String(), errs.String()
}

// analyzed spells out the JSON keys that are promised.
type analyzed struct {
	Schedulable bool `json:"schedulable"`
	Flows       []struct {
		Name         string             `json:"name"`
		Admitted     bool               `json:"admitted"`
		BoundSeconds *float64           `json:"boundSeconds"`
		Reason       string             `json:"reason"`
		WouldFit     map[string]float64 `json:"wouldFit"`
		Hops         []map[string]any   `json:"hops"`
	} `json:"flows"`
}

func analyzeJSON(t *testing.T, text string) analyzed {
	t.Helper()
	status, stdout, stderr := runAnalyze(t, text, "-o", "json", "-")
	var report analyzed
	if err := json.Unmarshal([]byte(stdout), &report); err != nil || stderr != "" {
		t.Fatalf("status %d, %v, %s\n%s", status, err, stderr, text)
	}
	if want := map[bool]int{true: 0, false: 1}[report.Schedulable]; status != want {
		t.Fatalf("the status is %d with schedulable %v", status, report.Schedulable)
	}
	return report
}

// A burst of 1000 bytes takes these links 1 ms.
const analyzeLinks = `
links:
- {name: a, rate: 8M, discipline: FIFO}
- {name: b, rate: 8M, discipline: FIFO, propagation: 2ms}
flows:
`

func analyzeFlow(name, path, bound string, burst int) string {
	return fmt.Sprintf("- {name: %s, path: [%s], delayBound: %s, traffic: {buckets: [{rate: 1M, burst: %d}], maxPacketSize: 100}}\n", name, path, bound, burst)
}

func TestAnalyzeAdmitsInFileOrderAndSaysWhatWouldFit(t *testing.T) {
	text := analyzeLinks + analyzeFlow("first", "a", "5ms", 3000) + analyzeFlow("second", "a", "9ms", 3000) + analyzeFlow("third", "a", "5ms", 2000)
	flows := analyzeJSON(t, text).Flows
	if !flows[0].Admitted || *flows[0].BoundSeconds != 0.005 || flows[0].Reason != "" || !flows[2].Admitted {
		t.Errorf("the first and the third should fill the 5 ms: %+v", flows)
	}
	second := flows[1]
	if second.Admitted || second.BoundSeconds != nil || second.WouldFit["burstBytes"] != 2000 ||
		!strings.Contains(second.Reason, "on link a, a packet of first could take 6ms, 1ms over its bound of 5ms") {
		t.Errorf("the second is %+v", second)
	}
	status, table, _ := runAnalyze(t, text, "-")
	if status != 1 || !strings.Contains(table, "second is refused: "+second.Reason) {
		t.Errorf("status %d and\n%s", status, table)
	}
}

func TestAnalyzeBoundsAPathAndDefendsItFromNewcomers(t *testing.T) {
	flows := analyzeJSON(t, analyzeLinks+analyzeFlow("long", "a, b", "6ms", 3000)+analyzeFlow("cross", "b", "1s", 3000)+analyzeFlow("hasty", "a, b", "2ms", 100)).Flows
	// The burst, one more packet for the second link, and the propagation.
	if long := flows[0]; !long.Admitted || *long.BoundSeconds != 0.0051 || len(long.Hops) != 2 || long.Hops[1]["link"] != "b" {
		t.Errorf("the long flow is %+v", long)
	}
	if cross := flows[1]; cross.Admitted || !strings.Contains(cross.Reason, "a packet of long could take") || cross.WouldFit["burstBytes"] == 0 {
		t.Errorf("the crossing flow is %+v", cross)
	}
	if hasty := flows[2]; hasty.Admitted || !strings.Contains(hasty.Reason, "leaves nothing of the bound of 2ms") {
		t.Errorf("the hasty flow is %+v", hasty)
	}
}

// The networks and bounds are from the functional tests of NetCal DNC, in units of
// 100 kB and milliseconds. Its fluid needs packets of one byte.
func TestAnalyzeMatchesTheDNCCalculator(t *testing.T) {
	for _, c := range []struct {
		servers, flows [][2]int
		best, occurs   float64
	}{
		{[][2]int{{10, 10}}, [][2]int{{10, 4}, {25, 5}}, 13.5, 13.5},
		{[][2]int{{10, 10}, {6, 6}}, [][2]int{{25, 5}}, 121.0 / 6, 121.0 / 6},
		{[][2]int{{20, 20}, {20, 20}, {20, 20}}, [][2]int{{25, 5}, {25, 5}}, 965.0 / 12, 62.5},
	} {
		text, path := "links:\n", []string{}
		for i, s := range c.servers {
			text += fmt.Sprintf("- {name: s%d, rate: %dM, discipline: FIFO, hostLatency: %dms}\n", i, s[0]*800, s[1])
			path = append(path, fmt.Sprint("s", i))
		}
		text += "flows:\n"
		for i, f := range c.flows {
			text += fmt.Sprintf("- {name: f%d, path: [%s], delayBound: %.3fms, traffic: {buckets: [{rate: %dM, burst: %d}], maxPacketSize: 1}}\n",
				i, strings.Join(path, ","), c.best+0.001, f[1]*800, f[0]*100_000)
		}
		for _, f := range analyzeJSON(t, text).Flows {
			if !f.Admitted || *f.BoundSeconds*1e3 < c.occurs || math.Abs(*f.BoundSeconds*1e3-c.occurs) > 1e-5 {
				t.Errorf("want a bound of %v ms, got %+v in\n%s", c.occurs, f, text)
			}
		}
	}
}

func TestAnalyzeNamesACycleThatItCannotBound(t *testing.T) {
	text, ring := "links:\n", []string{"a", "b", "c", "d", "e", "f"}
	for _, name := range ring {
		text += "- {name: " + name + ", rate: 6M, discipline: FIFO}\n"
	}
	text += "flows:\n"
	for i, name := range ring {
		text += analyzeFlow("from-"+name, strings.Join(append(ring[i:len(ring):len(ring)], ring[:i]...), ","), "1h", 3000)
	}
	flows := analyzeJSON(t, text).Flows
	if last := flows[len(flows)-1]; !flows[1].Admitted || last.Admitted || !strings.Contains(last.Reason, "links a, b, c, d, e, f form a cyclic dependency") {
		t.Errorf("got %+v", flows)
	}
}

func TestAnalyzeAdmitsAMemberWhoseSustainedRateIsTooSlowAClock(t *testing.T) {
	flow := analyzeJSON(t, `
links: [{name: a, rate: 155M, discipline: RPQPlus, rotation: 2ms}]
aggregates: [{name: calls}]
flows:
- {name: voice, count: 16, path: [a], delayBound: 12ms, aggregate: calls, traffic: {buckets: [{rate: 64k, burst: 800}], maxPacketSize: 400}}
`).Flows[0]
	if !flow.Admitted || flow.Hops[0]["clockRateBitsPerSecond"].(float64) < 800*8/0.012 {
		t.Errorf("got %+v", flow)
	}
}

func TestAnalyzeAddsAlphaWhereAFlowMarksItsExcess(t *testing.T) {
	for _, discipline := range []string{"ControlledLoad", "FIFO", "RPQPlus"} {
		flow := analyzeJSON(t, `
links: [{name: a, rate: 8M, discipline: `+discipline+`, excessDelay: 3ms}]
flows: [{name: f, path: [a], delayBound: 1s, excess: Mark, traffic: {buckets: [{rate: 1M, burst: 2000}]}}]
`).Flows[0]
		if *flow.BoundSeconds != 0.005 {
			t.Errorf("under %s the bound is %v, want 2 ms and 3 more", discipline, *flow.BoundSeconds)
		}
	}
}

func TestAnalyzeExitsWithTwoForBadInput(t *testing.T) {
	var crowd strings.Builder
	for i := range 2001 {
		crowd.WriteString(analyzeFlow(fmt.Sprint("f", i), "a, b", "1s", 100))
	}
	for _, c := range []struct{ stdin, arg, want string }{
		{"", "no-such-file.yaml", "no-such-file.yaml"},
		{analyzeLinks + analyzeFlow("f", "c", "1ms", 100), "-", `flows[0].path[0]`},
		{analyzeLinks + crowd.String(), "-", "<stdin>: too large to analyze: 2001 flows"},
	} {
		if status, stdout, stderr := runAnalyze(t, c.stdin, "-o", "json", c.arg); status != 2 || stdout != "" || !strings.Contains(stderr, c.want) {
			t.Errorf("status %d, output %q and error %q; want 2 and %q", status, stdout, stderr, c.want)
		}
	}
}
