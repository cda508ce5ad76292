package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// withTrace writes a trace beside a scenario whose one flow has the given fields,
// and returns the scenario's path. On its link 1000 bytes take 1 ms.
func withTrace(t *testing.T, rows, flow string) string {
	t.Helper()
	dir := t.TempDir()
	for name, text := range map[string]string{
		"rows.csv": rows,
		"s.yaml":   "duration: 1s\nlinks: [{name: a, rate: 8M}]\nflows: [{name: f, path: [a], delayBound: 1s, " + flow + "}]",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return filepath.Join(dir, "s.yaml")
}

func TestSimulateReplaysATrace(t *testing.T) {
	const roomy = ", traffic: {buckets: [{rate: 1M, burst: 9000}]}"
	const packets = "time_s,bytes\n7.0,1000\n7.25,500\n8.5,1000\n"
	for name, test := range map[string]struct{ rows, flow, want, warning string }{
		"from its start to the duration, for each copy": {
			packets, "count: 2, source: {type: trace, file: rows.csv, overhead: 0, start: 500ms}" + roomy,
			"f,0,1000,false,0.5,0.501 f,1,1000,false,0.5,0.502 f,2,500,false,0.75,0.7505 f,3,500,false,0.75,0.751", "",
		},
		"with frames cut to packets that conform by default": {
			"bytes\n2000\n", "source: {type: trace, file: rows.csv, fps: 25}" + roomy,
			"f,0,1538,false,0,0.001538 f,1,618,false,0,0.002156", "",
		},
		"with frames spread": {
			"bits\n16000\n", "source: {type: trace, file: rows.csv, fps: 25, pacing: spread, overhead: 0, mtu: 1040}" + roomy,
			"f,0,1000,false,0,0.001 f,1,1000,false,0.02,0.021", "",
		},
		"under its policer": {
			packets, "source: {type: trace, file: rows.csv, overhead: 0}, traffic: {buckets: [{rate: 1k, burst: 1000}]}",
			"f,0,1000,false,0,0.001 f,1,500,true,0.25,0.2505", "",
		},
		"but for packets that are too large": {
			packets, "source: {type: trace, file: rows.csv, overhead: 0}, traffic: {buckets: [{rate: 1M, burst: 9000}], maxPacketSize: 600}",
			"f,0,1000,true,0, f,1,500,false,0.25,0.2505", "larger than its maxPacketSize of 600; the largest had 1000 bytes",
		},
	} {
		status, out, errs := runSimulate(t.Context(), "", withTrace(t, test.rows, test.flow), "--packets", "-")
		_, rows, _ := strings.Cut(out, "\n")
		if got := strings.Join(strings.Fields(rows), " "); status != 0 || got != test.want || !strings.Contains(errs, test.warning) || test.warning == "" && errs != "" {
			t.Errorf("%s: status %d, %s\ngot  %s\nwant %s", name, status, errs, got, test.want)
		}
	}
}

func TestABadTraceIsBadInput(t *testing.T) {
	const flow = "traffic: {buckets: [{rate: 1M, burst: 9000}]}, source: {type: trace, file: rows.csv}"
	good := withTrace(t, "time_s,bytes\n0,100\n", flow)
	for want, args := range map[string][]string{
		"gone.csv: no such file": {withTrace(t, "", strings.Replace(flow, "rows", "gone", 1))},
		"source.fps":             {withTrace(t, "bytes\n100\n200\n", flow)},
		"rows.csv: line 100002":  {withTrace(t, "time_s,bytes\n"+strings.Repeat("0.0,100\n", 100000)+"0.5,-3\n", flow+", excess: Drop")},
		"or one of its traces":   {good, "--packets", filepath.Join(filepath.Dir(good), "rows.csv")},
	} {
		if status, out, errs := runSimulate(t.Context(), "", args...); status != 2 || out != "" || !strings.Contains(errs, want) {
			t.Errorf("status %d, %q and %q, want %q", status, out, errs, want)
		}
	}
}
