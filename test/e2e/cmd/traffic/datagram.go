//go:build e2e && linux

package main

import "encoding/binary"

// headerSize is the least payload that a datagram can have.
const headerSize = 24

// header starts every datagram. One of stream zero is a clock probe, which is
// sent back with the time at which it arrived.
type header struct {
	stream, seq uint64
	time        int64
}

func (h header) put(b []byte) {
	binary.BigEndian.PutUint64(b, h.stream)
	binary.BigEndian.PutUint64(b[8:], h.seq)
	binary.BigEndian.PutUint64(b[16:], uint64(h.time))
}

func parseHeader(b []byte) header {
	return header{binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:]), int64(binary.BigEndian.Uint64(b[16:]))}
}
