package version

import (
	"runtime/debug"
	"testing"
)

func TestTheLinkersVersionWinsOverTheModules(t *testing.T) {
	fromGit := &debug.BuildInfo{
		Main:     debug.Module{Version: "v0.2.0"},
		Settings: []debug.BuildSetting{{Key: "vcs.revision", Value: "abc"}, {Key: "vcs.modified", Value: "false"}},
	}
	for _, c := range []struct {
		release         string
		build           *debug.BuildInfo
		version, commit string
	}{
		{"v1.0.0", fromGit, "v1.0.0", "abc"},
		{"", fromGit, "v0.2.0", "abc"},
		{"", &debug.BuildInfo{}, "(devel)", ""},
	} {
		if got := describe(c.release, c.build); got.Version != c.version || got.Commit != c.commit {
			t.Errorf("got %+v, want %s and %q", got, c.version, c.commit)
		}
	}
}
