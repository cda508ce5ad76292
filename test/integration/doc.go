// Package integration tests the dueline binary whole: its commands as processes, a
// real API server, and real packets through the kernels of network namespaces.
package integration
