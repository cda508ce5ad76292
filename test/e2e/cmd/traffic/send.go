//go:build e2e && linux

package main

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/dueline/dueline/test/e2e/internal/wire"
)

// sender holds the streams that were started.
type sender struct {
	mu      sync.Mutex
	streams map[uint64]*running
}

type running struct {
	cancel context.CancelFunc
	done   chan struct{}
	count  atomic.Int64
	sent   wire.Sent
	err    error
}

// start does nothing for a stream that it knows, so an order can be repeated.
func (s *sender) start(stream wire.Stream) (struct{}, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.streams[stream.ID] != nil {
		return struct{}{}, nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), wire.Lifetime)
	r := &running{cancel: cancel, done: make(chan struct{})}
	s.streams[stream.ID] = r
	go func() {
		defer close(r.done)
		if stream.Connections > 0 {
			r.err = flood(ctx, stream)
		} else {
			r.sent.Departures, r.err = pace(ctx, stream, &r.count)
		}
		if errors.Is(ctx.Err(), context.DeadlineExceeded) {
			r.err = fmt.Errorf("the stream ended by itself after %v", wire.Lifetime)
		}
	}()
	return struct{}{}, nil
}

func (s *sender) find(id uint64) (*running, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if r := s.streams[id]; r != nil {
		return r, nil
	}
	return nil, fmt.Errorf("no stream %d", id)
}

// count says how many datagrams a stream has sent so far, or why it has ended.
func (s *sender) count(id uint64) (int64, error) {
	r, err := s.find(id)
	if err != nil {
		return 0, err
	}
	select {
	case <-r.done:
		return r.count.Load(), r.err
	default:
		return r.count.Load(), nil
	}
}

func (s *sender) stop(id uint64) (wire.Sent, error) {
	r, err := s.find(id)
	if err != nil {
		return wire.Sent{}, err
	}
	r.cancel()
	<-r.done
	return r.sent, r.err
}

// pace sends datagrams. It never makes up for a late wake-up, so a busy machine
// cannot push the stream past its contract.
func pace(ctx context.Context, stream wire.Stream, count *atomic.Int64) ([]int64, error) {
	dialer := net.Dialer{Control: control(func(fd int) error { return dress(fd, stream) })}
	if stream.Source != "" {
		dialer.LocalAddr = &net.UDPAddr{IP: net.ParseIP(stream.Source)}
	}
	conn, err := dialer.Dial("udp", stream.To)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	hurry()
	payload := make([]byte, max(stream.Payload, headerSize))
	var departures []int64
	for ctx.Err() == nil {
		h := header{stream.ID, uint64(len(departures)), time.Now().UnixNano()}
		h.put(payload)
		if _, err := conn.Write(payload); err != nil {
			return departures, err
		}
		departures = append(departures, h.time)
		count.Add(1)
		for left := unix.NsecToTimespec(int64(stream.Gap)); ; {
			if !errors.Is(unix.Nanosleep(&left, &left), unix.EINTR) {
				break
			}
		}
	}
	return departures, nil
}

// hurry gives the goroutine a thread of its own, at the highest priority that is
// allowed, so that it is seldom preempted between reading the clock and sending.
func hurry() {
	runtime.LockOSThread()
	if unix.SchedSetAttr(0, &unix.SchedAttr{Policy: unix.SCHED_FIFO, Priority: 1}, 0) != nil {
		_ = unix.Setpriority(unix.PRIO_PROCESS, 0, -20)
	}
}

// dress sets whatever the stream claims about itself.
func dress(fd int, stream wire.Stream) error {
	var errs []error
	set := func(level, option, value int) {
		if value != 0 {
			errs = append(errs, unix.SetsockoptInt(fd, level, option, value))
		}
	}
	set(unix.SOL_IP, unix.IP_TOS, stream.DSCP<<2)
	if family, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_DOMAIN); family == unix.AF_INET6 {
		set(unix.SOL_IPV6, unix.IPV6_TCLASS, stream.DSCP<<2)
	}
	set(unix.SOL_SOCKET, unix.SO_PRIORITY, stream.Priority)
	set(unix.SOL_SOCKET, unix.SO_MARK, stream.Mark)
	if stream.Source != "" {
		set(unix.SOL_IP, unix.IP_TRANSPARENT, 1)
	}
	return errors.Join(errs...)
}

func flood(ctx context.Context, stream wire.Stream) error {
	errs := make([]error, stream.Connections)
	var wg sync.WaitGroup
	for i := range errs {
		wg.Go(func() {
			if err := pour(ctx, stream); ctx.Err() == nil {
				errs[i] = err
			}
		})
	}
	wg.Wait()
	return errors.Join(errs...)
}

// pour writes to one connection until it fails or the context ends.
func pour(ctx context.Context, stream wire.Stream) error {
	// Reno is in every kernel, and unlike BBR it fills whatever queue it meets.
	dialer := net.Dialer{Control: control(func(fd int) error {
		deepen(fd)
		return errors.Join(
			unix.SetsockoptString(fd, unix.SOL_TCP, unix.TCP_CONGESTION, "reno"),
			unix.SetsockoptLinger(fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1}), // unsent data ends with the stream
		)
	})}
	dialer.SetMultipathTCP(false)
	conn, err := dialer.DialContext(ctx, "tcp", stream.To)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	block := make([]byte, 64<<10)
	binary.BigEndian.PutUint64(block, stream.ID)
	for {
		if _, err := conn.Write(block); err != nil {
			return err
		}
	}
}

// deepen gives a socket buffers that keep traffic going while the process waits for a CPU.
// A pod that has no right to them does without.
func deepen(fd int) {
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, 1<<20)
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 8<<20)
}

// control runs set on a new socket.
func control(set func(fd int) error) func(string, string, syscall.RawConn) error {
	return func(_, _ string, raw syscall.RawConn) error {
		var failed error
		err := raw.Control(func(fd uintptr) { failed = set(int(fd)) })
		return errors.Join(err, failed)
	}
}
