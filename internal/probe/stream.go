//go:build linux

package probe

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"runtime"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// Host runs a function in a network namespace.
type Host interface {
	Do(fn func() error) error
}

const (
	// A packet starts with its number and the time when it was sent.
	stampSize = 16
	// ethernetOverhead is a Link's default.
	ethernetOverhead = 38
	// settle is how long the receiver waits for a packet once the sender has stopped.
	settle       = 500 * time.Millisecond
	socketBuffer = 32 << 20
)

// Stream is a UDP sender that sends as early as one leaky bucket allows.
type Stream struct {
	From, To Host
	// Source is optional, and may be an address that is not the sender's.
	Source      netip.Addr
	Destination netip.AddrPort
	// Listen is where the receiver listens, if NAT makes that differ from Destination.
	Listen netip.AddrPort

	// Rate is in bits a second. Burst and Packet are in bytes on an Ethernet wire.
	Rate          int64
	Burst, Packet int
	// With Off, the sender is active for On and then rests, so that its bucket fills.
	On, Off time.Duration
	// Count, if set, ends the stream after so many packets.
	Count int
	// Replay, if set, takes the place of the bucket.
	Replay []Step
	// Started, if set, is called once the sender is about to send.
	Started func()
	// Prepare may set options on the sender's socket.
	Prepare func(fd int) error
}

// Step is one packet of a recording.
type Step struct {
	// Gap is the least time since the packet before. A late packet delays the rest, so that
	// the stream is never burstier than the recording.
	Gap time.Duration
	// Size is in bytes on an Ethernet wire.
	Size int
}

// Run sends until ctx is done, and returns once the last packet is in.
func (s Stream) Run(ctx context.Context) (Result, error) {
	listen := s.Destination
	if s.Listen.IsValid() {
		listen = s.Listen
	}
	in, err := openUDP(s.To, listen, func(fd int) error {
		level, option := unix.SOL_IP, unix.IP_RECVTOS
		if listen.Addr().Is6() {
			level, option = unix.SOL_IPV6, unix.IPV6_RECVTCLASS
		}
		return errors.Join(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1), unix.SetsockoptInt(fd, level, option, 1))
	})
	if err != nil {
		return Result{}, err
	}
	defer func() { _ = in.Close() }()
	source := s.Source
	if !source.IsValid() {
		source = netip.IPv6Unspecified()
		if s.Destination.Addr().Is4() {
			source = netip.IPv4Unspecified()
		}
	}
	out, err := openUDP(s.From, netip.AddrPortFrom(source, 0), s.Prepare)
	if err != nil {
		return Result{}, err
	}
	defer func() { _ = out.Close() }()

	var (
		sent     int
		received atomic.Int64
	)
	sendErr := make(chan error, 1)
	go func() {
		// The thread ends with this goroutine, and its priority with it.
		runtime.LockOSThread()
		_ = unix.Setpriority(unix.PRIO_PROCESS, unix.Gettid(), -20)
		if s.Started != nil {
			s.Started()
		}
		var err error
		if s.Replay != nil {
			sent, err = s.replay(ctx, out)
		} else {
			sent, err = s.send(ctx, out)
		}
		for deadline := time.Now().Add(settle); received.Load() < int64(sent) && time.Now().Before(deadline); {
			time.Sleep(time.Millisecond)
		}
		sendErr <- errors.Join(err, in.SetReadDeadline(time.Now()))
	}()
	result := receive(in, &received)
	err = <-sendErr
	result.Sent = sent
	return result, err
}

func openUDP(host Host, address netip.AddrPort, prepare func(fd int) error) (conn *net.UDPConn, err error) {
	network := "udp6"
	if address.Addr().Is4() {
		network = "udp4"
	}
	config := net.ListenConfig{Control: control(func(fd int) error {
		err := errors.Join(
			unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, socketBuffer),
			unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, socketBuffer),
			unix.SetsockoptInt(fd, unix.SOL_IP, unix.IP_TRANSPARENT, 1))
		if err != nil || prepare == nil {
			return err
		}
		return prepare(fd)
	})}
	err = host.Do(func() error {
		packetConn, err := config.ListenPacket(context.Background(), network, address.String())
		conn, _ = packetConn.(*net.UDPConn)
		return err
	})
	return conn, err
}

func (s Stream) send(ctx context.Context, conn *net.UDPConn) (sent int, err error) {
	payload := s.payload(s.Packet)
	span := func(bytes int) time.Duration { return time.Duration(int64(bytes)*8*int64(time.Second)/s.Rate + 1) }
	start := time.Now()
	// emptyAt is when the bucket will have drained.
	emptyAt := start
	for ctx.Err() == nil && (s.Count == 0 || sent < s.Count) {
		wait := time.Until(emptyAt) - span(max(s.Burst-s.Packet, 0)) + 1
		if s.Off > 0 {
			if phase := time.Since(start) % (s.On + s.Off); phase >= s.On {
				wait = s.On + s.Off - phase
			}
		}
		if wait > 0 {
			pause := unix.NsecToTimespec(int64(min(wait, 50*time.Millisecond)))
			_ = unix.Nanosleep(&pause, nil) // an interrupted pause is measured again
			continue
		}
		if err := s.write(conn, payload, sent); err != nil {
			return sent, err
		}
		sent++
		// Charging only after the send keeps the stream conforming however long the send took.
		if now := time.Now(); now.After(emptyAt) {
			emptyAt = now
		}
		emptyAt = emptyAt.Add(span(s.Packet))
	}
	return sent, nil
}

func (s Stream) replay(ctx context.Context, conn *net.UDPConn) (sent int, err error) {
	for ; sent < len(s.Replay) && ctx.Err() == nil; sent++ {
		time.Sleep(s.Replay[sent].Gap)
		if err := s.write(conn, s.payload(s.Replay[sent].Size), sent); err != nil {
			return sent, err
		}
	}
	return sent, nil
}

// payload makes a packet of that size on the wire.
func (s Stream) payload(size int) []byte {
	headers := 20 + 8
	if s.Destination.Addr().Is6() {
		headers = 40 + 8
	}
	return make([]byte, max(size-ethernetOverhead-headers, stampSize))
}

func (s Stream) write(conn *net.UDPConn, payload []byte, number int) error {
	binary.BigEndian.PutUint64(payload, uint64(number))
	binary.BigEndian.PutUint64(payload[8:], uint64(time.Now().UnixNano()))
	// A policer on the sender's own host may refuse the packet to its face.
	if _, err := conn.WriteToUDPAddrPort(payload, s.Destination); err != nil && !errors.Is(err, unix.ENOBUFS) {
		return fmt.Errorf("send: %w", err)
	}
	return nil
}
