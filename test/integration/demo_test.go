//go:build linux

package integration

import (
	"encoding/json"
	"strings"
	"syscall"
	"testing"

	kt "github.com/dueline/dueline/internal/kerneltest"
)

func TestTheDemoKeepsThreeBoundsThatTheFloodBreaksAndRefusesOneFlow(t *testing.T) {
	type delays struct {
		Sent, Lost int
		P99Seconds float64
	}
	var report struct {
		Flows []struct {
			Name, Message     string
			Admitted          bool
			DelayBoundSeconds float64
			Without, With     delays
		}
	}
	output := run(t, kt.NewHost(t), "", "demo", "--duration", "3s", "-o", "json").want(t, 0)
	kt.Must(t, json.Unmarshal([]byte(output.stdout), &report))
	if len(report.Flows) != 4 {
		t.Fatalf("want four flows, got\n%s", output.stdout)
	}
	for _, flow := range report.Flows {
		if flow.Name == "wishful" {
			if flow.Admitted || !strings.Contains(flow.Message, "would") {
				t.Errorf("want a refusal with advice, got %+v", flow)
			}
		} else if flow.With.Sent < 100 || flow.With.P99Seconds > flow.DelayBoundSeconds || flow.Without.P99Seconds < flow.DelayBoundSeconds {
			t.Errorf("want the bound kept only with Dueline, got %+v", flow)
		}
	}
}

func TestWithoutRootTheDemoSaysWhatItNeeds(t *testing.T) {
	kt.NewHost(t) // only root can give root up
	cmd := command(t, "demo")
	cmd.Dir, cmd.SysProcAttr = "/", &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534}}
	output, err := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != 1 || !strings.Contains(string(output), "needs root") {
		t.Errorf("got %v and\n%s", err, output)
	}
}
