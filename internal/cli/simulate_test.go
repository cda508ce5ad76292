package cli

import (
	"context"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// twoPackets sends one packet that conforms and takes 1/3 ms, and one that is dropped.
const twoPackets = `duration: 1ms
links: [{name: a, rate: 24M}]
flows:
- {name: '=1+1,"x"', path: [a], delayBound: 5ms, excess: Drop, source: {type: constant, rate: 16M},
   traffic: {buckets: [{rate: 1M, burst: 1000}], minPacketSize: 1000}}
`

const twoPacketsCSV = `flow,seq,bytes,marked,sent,delivered
"'=1+1,""x""",0,1000,false,0,0.0003333333333333333
"'=1+1,""x""",1,1000,true,0.0005,
`

func runSimulate(ctx context.Context, stdin string, args ...string) (status int, stdout, stderr string) {
	var out, errs strings.Builder
	status = Run(ctx, append([]string{"dueline", "simulate"}, args...), strings.NewReader(stdin), &out, &errs)
	return status, out.String(), errs.String()
}

func TestSimulateReportsAsATableOrJSON(t *testing.T) {
	status, table, errs := runSimulate(t.Context(), twoPackets, "-")
	want := `=1+1,"x" yes 5ms 333.4µs 333.4µs 333.4µs 333.4µs - 2 0 1 1`
	if status != 0 || errs != "" || !strings.HasSuffix(strings.Join(strings.Fields(table), " "), want) {
		t.Errorf("status %d, %s%s", status, table, errs)
	}
	_, out, _ := runSimulate(t.Context(), twoPackets, "-", "-o", "json")
	var report struct{ Flows []map[string]any }
	if err := json.Unmarshal([]byte(out), &report); err != nil {
		t.Fatal(err)
	}
	for key, want := range map[string]any{"name": `=1+1,"x"`, "maxDelaySeconds": 1.0 / 3000, "boundSeconds": 333334e-9, "packets": 2.0, "dropped": 1.0} {
		if got := report.Flows[0][key]; got != want {
			t.Errorf("%s is %v, want %v", key, got, want)
		}
	}
}

func TestSimulateRunsARefusedFlowAndSaysSo(t *testing.T) {
	status, table, _ := runSimulate(t.Context(), strings.Replace(twoPackets, "5ms", "5us", 1), "-")
	if got := strings.Join(strings.Fields(table), " "); status != 0 || !strings.Contains(got, "no 5µs - 333.4µs 333.4µs 333.4µs - 2 1 1 1 Refused flows ran too") {
		t.Errorf("status %d, %s", status, table)
	}
}

func TestSimulateReplacesThePacketFileOnlyWhenItEnds(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "packets.csv")
	check := func(when string) {
		t.Helper()
		entries, _ := os.ReadDir(dir)
		if got, err := os.ReadFile(path); string(got) != twoPacketsCSV || len(entries) != 1 {
			t.Errorf("%s, among %v: %v\n%s", when, entries, err, got)
		}
	}
	for range 2 {
		if status, _, errs := runSimulate(t.Context(), twoPackets, "-", "--packets", path); status != 0 {
			t.Fatal(errs)
		}
		check("after a run")
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if status, out, _ := runSimulate(ctx, twoPackets, "-", "--packets", path); status != 1 || out != "" {
		t.Errorf("an interrupted run gave status %d and %q", status, out)
	}
	check("after an interrupt")
	if _, out, _ := runSimulate(t.Context(), twoPackets, "-", "--packets", "-"); out != twoPacketsCSV {
		t.Errorf("standard output has\n%s", out)
	}
}

func TestSimulateRefusesBadInput(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "scenario.yaml")
	if err := os.WriteFile(path, []byte(twoPackets), 0o600); err != nil {
		t.Fatal(err)
	}
	for want, args := range map[string][]string{
		"<stdin>: duration: is required": {"-"},
		"missing.yaml: no such file":     {filepath.Join(dir, "missing.yaml")},
		"is the scenario itself":         {path, "--packets", path},
		"p.csv: no such file":            {path, "--packets", filepath.Join(dir, "missing", "p.csv")},
		"is a directory":                 {path, "--packets", dir},
		"needs a file's name":            {path, "--packets", ""},
		"both need standard output":      {path, "--packets", "-", "-o", "json"},
	} {
		if status, out, errs := runSimulate(t.Context(), "links: [{name: a, rate: 1M}]", args...); status != 2 || out != "" || !strings.Contains(errs, want) {
			t.Errorf("%v: status %d, %q and %q, want %q", args, status, out, errs, want)
		}
	}
}

func TestProgressAppearsOnlyOnLongRuns(t *testing.T) {
	first, second, draining := "simulated 20s of 1m40s (20%), about 8s left", "simulated 30s of 1m40s (30%), about 7s left", "simulated all 1m40s; draining the queues"
	for terminal, want := range map[bool]string{
		false: first + "\n" + draining + "\n",
		true:  eraseLine + first + eraseLine + second + eraseLine + draining + eraseLine,
	} {
		var out strings.Builder
		var elapsed time.Duration
		progress := newProgress(&out, 100*time.Second)
		progress.terminal, progress.clock = terminal, func() time.Time { return time.Unix(0, 0).Add(elapsed) }
		for _, elapsed = range []time.Duration{0, 900 * time.Millisecond, 2 * time.Second, 3 * time.Second, 12 * time.Second} {
			progress.show(10 * elapsed)
		}
		if progress.clear(); out.String() != want {
			t.Errorf("got %q, want %q", out.String(), want)
		}
	}
}

func TestTheExampleScenariosShowWhatTheySay(t *testing.T) {
	refused := map[string][]string{"disciplines.yaml": {"patient-1", "patient-2"}, "how-many.yaml": {"cameras"}}
	shows := map[string]func(simulateReport) bool{
		"aggregates.yaml": func(r simulateReport) bool { return 5*r.Flows[0].MaxDelaySeconds < r.Flows[2].MaxDelaySeconds },
		"disciplines.yaml": func(r simulateReport) bool {
			return r.Flows[0].Late > 0 && r.Flows[3].Late > 0 && r.Flows[4].Late+r.Flows[5].Late == 0
		},
		"excess.yaml": func(r simulateReport) bool { return r.Links[0].Utilization > 0.95 && r.Flows[1].Dropped > 0 },
	}
	paths, _ := filepath.Glob("../../examples/scenarios/*.yaml")
	if len(paths) == 0 {
		t.Fatal("there are no examples")
	}
	for _, path := range paths {
		name := filepath.Base(path)
		var report simulateReport
		if status, out, errs := runSimulate(t.Context(), "", path, "-o", "json"); status != 0 || json.Unmarshal([]byte(out), &report) != nil {
			t.Errorf("%s: status %d, %s", name, status, errs)
			continue
		}
		for _, flow := range report.Flows {
			beyond := report.Schedulable && flow.BoundSeconds != nil && flow.MaxDelaySeconds > *flow.BoundSeconds
			if flow.Admitted == slices.Contains(refused[name], flow.Name) || flow.Packets == 0 || beyond {
				t.Errorf("%s: %+v", name, flow)
			}
		}
		if check := shows[name]; check != nil && !check(report) {
			t.Errorf("%s: %+v", name, report)
		}
	}
}
