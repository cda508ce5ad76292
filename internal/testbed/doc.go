// Package testbed builds small networks out of private network namespaces, for the
// demo and for tests. The namespaces have no name and no way out, and vanish with
// the process.
package testbed
