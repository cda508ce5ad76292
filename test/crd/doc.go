// Package crd tests the CRDs in a real API server, and holds the server and the
// commands to the same verdict on every manifest.
package crd
