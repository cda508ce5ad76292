//go:build linux

package kerneltest

import (
	"context"
	"errors"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/dueline/dueline/internal/probe"
)

// Flood runs TCP streams until the test ends.
func Flood(t testing.TB, from, to probe.Host, destination netip.AddrPort, streams int) *probe.Flood {
	t.Helper()
	flood, err := probe.StartFlood(from, to, destination, streams)
	Must(t, err)
	t.Cleanup(flood.Stop)
	return flood
}

// During runs the streams together for as long as fn takes.
func During(t testing.TB, fn func(), streams ...probe.Stream) []probe.Result {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	results, errs := make([]probe.Result, len(streams)), make([]error, len(streams))
	var starting, running sync.WaitGroup
	starting.Add(len(streams))
	for i, stream := range streams {
		stream.Started = sync.OnceFunc(starting.Done)
		running.Go(func() {
			defer stream.Started() // it may fail to start
			results[i], errs[i] = stream.Run(ctx)
		})
	}
	starting.Wait()
	fn()
	cancel()
	running.Wait()
	Must(t, errors.Join(errs...))
	for i, result := range results {
		t.Logf("to %v: %v", streams[i].Destination, result)
	}
	return results
}

// Send runs the streams together for a time.
func Send(t testing.TB, duration time.Duration, streams ...probe.Stream) []probe.Result {
	t.Helper()
	return During(t, func() { time.Sleep(duration) }, streams...)
}

// SendCount sends so many packets of a stream.
func SendCount(t testing.TB, count int, stream probe.Stream) probe.Result {
	t.Helper()
	stream.Count = count
	result, err := stream.Run(t.Context())
	Must(t, err)
	return result
}

// KeptBound fails the test unless the stream arrived whole, in order, and within
// the bound at that percentile.
func KeptBound(t testing.TB, result probe.Result, percentile float64, bound time.Duration) {
	t.Helper()
	if result.Sent == 0 || result.Lost() > 0 || result.Reordered > 0 || result.Percentile(percentile) > bound {
		t.Errorf("want no loss, no reordering and p%v within %v; got %v", percentile, bound, result)
	}
}

// Eventually ends the test unless check succeeds soon.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	deadline := time.Now().Add(time.Minute)
	for err := check(); err != nil; err = check() {
		if time.Now().After(deadline) {
			t.Fatal(err)
		}
		time.Sleep(20 * time.Millisecond)
	}
}
