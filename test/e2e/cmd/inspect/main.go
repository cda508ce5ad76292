//go:build e2e && linux

// Inspect prints, as JSON, what Dueline could have changed in a node's kernel,
// and how its processes run there. It needs the node's network and process
// namespaces and its /sys/fs/bpf, and changes nothing.
package main

import (
	"encoding/json"
	"log"
	"os"

	"github.com/dueline/dueline/test/e2e/internal/wire"
)

func main() {
	kernel, err := describeKernel()
	if err != nil {
		log.Fatal(err)
	}
	maps, err := describeMaps()
	if err != nil {
		log.Fatal(err)
	}
	processes, err := describeProcesses()
	if err != nil {
		log.Fatal(err)
	}
	if err := json.NewEncoder(os.Stdout).Encode(wire.Node{Kernel: kernel, Maps: maps, Processes: processes}); err != nil {
		log.Fatal(err)
	}
}
