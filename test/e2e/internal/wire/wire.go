//go:build e2e

// Package wire is what the suite and the programs in its pods say to each other.
package wire

import "time"

const (
	// ControlPort is where the traffic program takes orders, over HTTP.
	ControlPort = 8080
	// TokenVariable names the variable with the secret that starts every order's path.
	TokenVariable = "TRAFFIC_TOKEN"
	// FirstPort is the lowest of the ports on which it receives, by UDP and TCP.
	FirstPort = 7000
	// Ports is how many there are.
	Ports = 32
	// Lifetime ends a stream that nobody stops.
	Lifetime = 8 * time.Minute
)

// Stream is an order to send.
type Stream struct {
	// ID is not zero, and is unique in the suite.
	ID uint64
	// To is an address and port.
	To string
	// Connections is how many TCP connections send all they can. At zero the stream is UDP.
	Connections int
	// Payload is each datagram's size, in bytes.
	Payload int
	// Gap is the least time between datagrams.
	Gap time.Duration
	// DSCP, Priority and Mark are set on the socket.
	DSCP, Priority, Mark int
	// Source is an IPv4 address to send from, which need not be the pod's.
	Source string
}

// Sent is the sender's account of a stream.
type Sent struct {
	// Departures has the time of each datagram, in Unix nanoseconds.
	Departures []int64
}

// Received is the receiver's account of a stream.
type Received struct {
	// Origin is the address that the stream came from.
	Origin string
	// Arrivals are its datagrams, in the order they came.
	Arrivals []Arrival
	// Bytes is the TCP payload so far.
	Bytes int64
}

// Arrival is one datagram. Times are Unix nanoseconds: Sent by the sender's
// clock just before the system call, Received by the receiver's kernel.
type Arrival struct {
	Seq      int   `json:"n"`
	Sent     int64 `json:"s"`
	Received int64 `json:"r"`
	DSCP     int   `json:"d,omitempty"`
}

// Clock compares a peer's clock with the sender's.
type Clock struct {
	// At is when, by the sender's clock.
	At int64
	// Ahead is the peer's lead, right to within half the shortest round trip.
	Ahead time.Duration
}

// Node is what the inspect program sees of a node.
type Node struct {
	// Kernel has a sorted line for each interface, qdisc, filter, tcx hook and pin.
	Kernel []string
	// Maps are Dueline's BPF maps, by name.
	Maps map[string]Map
	// Processes are Dueline's.
	Processes []Process
}

// Map says how full a BPF map is.
type Map struct {
	Entries, Capacity int
}

// Process is a running program, as the kernel describes it.
type Process struct {
	// Command is the subcommand, such as "agent".
	Command string
	// Status has the fields of /proc/PID/status.
	Status       map[string]string
	ReadOnlyRoot bool
}
