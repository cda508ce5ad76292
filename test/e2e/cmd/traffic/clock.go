//go:build e2e && linux

package main

import (
	"net"
	"time"

	"github.com/dueline/dueline/test/e2e/internal/wire"
)

// compareClocks believes the quickest of several round trips to the peer, which
// is the one that queued least.
func compareClocks(peer string) (wire.Clock, error) {
	var clock wire.Clock
	conn, err := net.Dial("udp", peer)
	if err != nil {
		return clock, err
	}
	defer conn.Close()
	if err := conn.SetDeadline(time.Now().Add(time.Second)); err != nil {
		return clock, err
	}
	quickest := time.Hour
	probe := make([]byte, headerSize)
	for range 8 {
		clear(probe)
		start := time.Now()
		if _, err := conn.Write(probe); err != nil {
			return clock, err
		}
		if _, err := conn.Read(probe); err != nil {
			return clock, err
		}
		if trip := time.Since(start); trip < quickest {
			quickest = trip
			clock.At = start.Add(trip / 2).UnixNano()
			clock.Ahead = time.Duration(parseHeader(probe).time - clock.At)
		}
	}
	return clock, nil
}
