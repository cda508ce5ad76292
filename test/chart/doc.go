// Package chart tests the Helm chart, the kustomize base and `dueline uninstall`
// with the real helm, kubectl and API server. No pod runs here: test/e2e has those.
package chart
