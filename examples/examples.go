// Package examples holds the manifests that "dueline demo" runs.
package examples

import "embed"

// Files has the Link and the Flows at its top, and a cluster for them in demo.
//
//go:embed *.yaml demo
var Files embed.FS
