// Package version says which build of Dueline is running.
package version

import (
	"cmp"
	"runtime"
	"runtime/debug"
)

// release is set by the linker, for builds made outside a Git checkout.
var release string

// Info describes a build.
type Info struct {
	Version string `json:"version"`
	// Commit is empty for a build made outside a Git checkout.
	Commit    string `json:"commit,omitempty"`
	GoVersion string `json:"goVersion"`
	Platform  string `json:"platform"`
}

// Get describes the running binary.
func Get() Info {
	build, ok := debug.ReadBuildInfo()
	if !ok {
		build = &debug.BuildInfo{}
	}
	return describe(release, build)
}

func describe(release string, build *debug.BuildInfo) Info {
	info := Info{
		Version:   cmp.Or(release, build.Main.Version, "(devel)"),
		GoVersion: runtime.Version(),
		Platform:  runtime.GOOS + "/" + runtime.GOARCH,
	}
	for _, setting := range build.Settings {
		if setting.Key == "vcs.revision" {
			info.Commit = setting.Value
		}
	}
	return info
}
