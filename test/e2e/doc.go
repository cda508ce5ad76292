// Package e2e tests Dueline as its users meet it: installed by Helm in a real
// cluster, told what to do in YAML, and judged by the packets of real pods.
//
// The tests need the e2e build tag and a cluster; `make e2e` provides both.
// docs/testing.md says how to run them on another cluster.
package e2e
