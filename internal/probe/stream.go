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
	"slices"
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
	// Started, if set, is called once the sender is about to send.
	Started func()
	// Prepare may set options on the sender's socket.
	Prepare func(fd int) error
}

// Arrival is one packet that was received.
type Arrival struct {
	At    time.Time
	Delay time.Duration
	// DSCP is what the packet carried when it arrived.
	DSCP uint8
}

// Result is what became of a stream.
type Result struct {
	Sent      int
	Reordered int
	Arrivals  []Arrival
}

// Lost is how many packets never arrived.
func (r Result) Lost() int { return r.Sent - len(r.Arrivals) }

// Percentile returns the delay that p percent of the arrivals did not exceed, or
// zero if there were none.
func (r Result) Percentile(p float64) time.Duration {
	if len(r.Arrivals) == 0 {
		return 0
	}
	delays := make([]time.Duration, len(r.Arrivals))
	for i, arrival := range r.Arrivals {
		delays[i] = arrival.Delay
	}
	slices.Sort(delays)
	return delays[min(int(p/100*float64(len(delays))), len(delays)-1)]
}

// String sums the result up in a line.
func (r Result) String() string {
	return fmt.Sprintf("%d sent, %d lost, %d reordered; delay p50 %v, p99 %v, p99.9 %v, worst %v",
		r.Sent, r.Lost(), r.Reordered, r.Percentile(50), r.Percentile(99), r.Percentile(99.9), r.Percentile(100))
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
		sent int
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
		sent, err = s.send(ctx, out)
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
	headers := 20 + 8
	if s.Destination.Addr().Is6() {
		headers = 40 + 8
	}
	payload := make([]byte, max(s.Packet-ethernetOverhead-headers, stampSize))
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
		binary.BigEndian.PutUint64(payload, uint64(sent))
		binary.BigEndian.PutUint64(payload[8:], uint64(time.Now().UnixNano()))
		// A policer on the sender's own host may refuse the packet to its face.
		if _, err := conn.WriteToUDPAddrPort(payload, s.Destination); err != nil && !errors.Is(err, unix.ENOBUFS) {
			return sent, fmt.Errorf("send: %w", err)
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

// receive reads until the connection's deadline, and then what had arrived by then.
func receive(conn *net.UDPConn, received *atomic.Int64) (result Result) {
	payload, oob := make([]byte, 1<<16), make([]byte, 128)
	var highest uint64
	for {
		n, oobLength, _, _, err := conn.ReadMsgUDPAddrPort(payload, oob)
		if err != nil {
			n, oobLength, err = readWaiting(conn, payload, oob)
		}
		if err != nil {
			return result
		}
		if n < stampSize {
			continue
		}
		arrival := parseControl(oob[:oobLength])
		arrival.Delay = arrival.At.Sub(time.Unix(0, int64(binary.BigEndian.Uint64(payload[8:]))))
		result.Arrivals = append(result.Arrivals, arrival)
		received.Add(1)
		number := binary.BigEndian.Uint64(payload)
		if number < highest {
			result.Reordered++
		}
		highest = max(highest, number)
	}
}

// readWaiting reads past the deadline, which a starved reader may have slept through.
func readWaiting(conn *net.UDPConn, payload, oob []byte) (n, oobLength int, err error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return 0, 0, err
	}
	err = control(func(fd int) (err error) {
		n, oobLength, _, _, err = unix.Recvmsg(fd, payload, oob, unix.MSG_DONTWAIT)
		return err
	})("", "", raw)
	return n, oobLength, err
}

// parseControl reads the kernel's time of arrival, which does not depend on when
// this process gets to run.
func parseControl(oob []byte) Arrival {
	arrival := Arrival{At: time.Now()}
	messages, _ := unix.ParseSocketControlMessage(oob)
	for _, message := range messages {
		switch data := message.Data; message.Header.Level {
		case unix.SOL_SOCKET:
			arrival.At = time.Unix(int64(binary.NativeEndian.Uint64(data)), int64(binary.NativeEndian.Uint64(data[8:])))
		case unix.SOL_IP:
			arrival.DSCP = data[0] >> 2
		case unix.SOL_IPV6:
			arrival.DSCP = uint8(binary.NativeEndian.Uint32(data) >> 2)
		}
	}
	return arrival
}
