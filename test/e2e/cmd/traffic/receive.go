//go:build e2e && linux

package main

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/dueline/dueline/test/e2e/internal/wire"
)

// receiver keeps an account of every stream that reaches the pod.
type receiver struct {
	mu      sync.Mutex
	streams map[uint64]wire.Received
}

func listen() (*receiver, error) {
	r := &receiver{streams: map[uint64]wire.Received{}}
	stamped := net.ListenConfig{Control: control(func(fd int) error {
		deepen(fd)
		_ = unix.SetsockoptInt(fd, unix.SOL_IPV6, unix.IPV6_RECVTCLASS, 1) // the pod may have no IPv6
		return errors.Join(
			unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1),
			unix.SetsockoptInt(fd, unix.SOL_IP, unix.IP_RECVTOS, 1),
		)
	})}
	deep := net.ListenConfig{Control: control(func(fd int) error { deepen(fd); return nil })}
	deep.SetMultipathTCP(false)
	for port := wire.FirstPort; port < wire.FirstPort+wire.Ports; port++ {
		address := fmt.Sprintf(":%d", port)
		udp, err := stamped.ListenPacket(context.Background(), "udp", address)
		if err != nil {
			return nil, err
		}
		tcp, err := deep.Listen(context.Background(), "tcp", address)
		if err != nil {
			return nil, err
		}
		go func() { log.Fatal(r.record(udp.(*net.UDPConn))) }()
		go func() { log.Fatal(r.accept(tcp)) }()
	}
	return r, nil
}

func (r *receiver) report(id uint64) (wire.Received, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.streams[id], nil
}

func (r *receiver) update(id uint64, change func(*wire.Received)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	account := r.streams[id]
	change(&account)
	r.streams[id] = account
}

func (r *receiver) record(conn *net.UDPConn) error {
	payload, ancillary := make([]byte, headerSize), make([]byte, 256)
	for {
		n, ancillaryLen, _, from, err := conn.ReadMsgUDPAddrPort(payload, ancillary)
		if err != nil {
			return err
		}
		if n < headerSize {
			continue
		}
		arrival, err := parseAncillary(ancillary[:ancillaryLen])
		if err != nil {
			return err
		}
		h := parseHeader(payload)
		if h.stream == 0 {
			header{time: arrival.Received}.put(payload)
			_, _ = conn.WriteToUDPAddrPort(payload, from) // the prober times out
			continue
		}
		arrival.Seq, arrival.Sent = int(h.seq), h.time
		r.update(h.stream, func(account *wire.Received) {
			account.Origin = from.Addr().Unmap().String()
			account.Arrivals = append(account.Arrivals, arrival)
		})
	}
}

// parseAncillary reads the kernel's timestamp and the packet's DSCP.
func parseAncillary(data []byte) (wire.Arrival, error) {
	var arrival wire.Arrival
	messages, err := unix.ParseSocketControlMessage(data)
	for _, m := range messages {
		switch [2]int32{m.Header.Level, m.Header.Type} {
		case [2]int32{unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW}:
			arrival.Received = int64(binary.NativeEndian.Uint64(m.Data)*1e9 + binary.NativeEndian.Uint64(m.Data[8:]))
		case [2]int32{unix.SOL_IP, unix.IP_TOS}:
			arrival.DSCP = int(m.Data[0] >> 2)
		case [2]int32{unix.SOL_IPV6, unix.IPV6_TCLASS}:
			arrival.DSCP = int(binary.NativeEndian.Uint32(m.Data) >> 2)
		}
	}
	if err == nil && arrival.Received == 0 {
		err = errors.New("the kernel gave no timestamp")
	}
	return arrival, err
}

func (r *receiver) accept(listener net.Listener) error {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return err
		}
		go r.drain(conn)
	}
}

// drain counts a connection's bytes toward the stream that its first eight name.
func (r *receiver) drain(conn net.Conn) {
	defer conn.Close()
	block := make([]byte, 64<<10)
	n, err := io.ReadFull(conn, block[:8])
	id := binary.BigEndian.Uint64(block)
	for ; err == nil; n, err = conn.Read(block) {
		r.update(id, func(account *wire.Received) { account.Bytes += int64(n) })
	}
}
