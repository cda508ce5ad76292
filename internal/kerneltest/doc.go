// Package kerneltest has the fixtures of tests that send real packets through the
// real kernel.
package kerneltest
