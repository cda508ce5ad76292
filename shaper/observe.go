//go:build linux

package shaper

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cilium/ebpf"
)

// newObservation has six round rates in each decade, from 10 kbit/s to 70 Gbit/s.
func newObservation() (seen bpfObservation) {
	steps, decade := []uint64{10, 15, 20, 30, 50, 70}, uint64(1000)
	for i := range seen.Gauges {
		if i > 0 && i%len(steps) == 0 {
			decade *= 10
		}
		seen.Gauges[i].Rate = steps[i%len(steps)] * decade
	}
	return seen
}

// startObservations leaves those under way as they are, and ends those not wanted.
func (r *run) startObservations(want *compiled) error {
	observes := func(at slot) bool { return want.contracts[at] != nil && want.contracts[at].Observe != 0 }
	if err := r.state.observations.keep(observes); err != nil {
		return err
	}
	for at := range want.contracts {
		if observes(at) && !r.state.observations.has(at) {
			if err := r.state.observations.put(at, newObservation()); err != nil {
				return err
			}
		}
	}
	return nil
}

// readObservation merges what one holder has sent into its flow's observation.
func (s *store) readObservation(at slot, into Observation) (Observation, error) {
	var seen bpfObservation
	if err := s.maps[bpfMapObservations].LookupWithFlags(&at, &seen, ebpf.LookupLock); errors.Is(err, ebpf.ErrKeyNotExist) {
		return into, nil
	} else if err != nil {
		return into, fmt.Errorf("read an observation: %w", err)
	}
	if seen.All.Packets == 0 {
		return into, nil
	}
	span := time.Duration(seen.LastAt - seen.FirstAt)
	if into.Packets == 0 {
		into.MinPacket = Size(seen.Smallest)
	}
	into.Packets += int64(seen.All.Packets)
	into.Span = max(into.Span, span)
	into.MinPacket, into.MaxPacket = min(into.MinPacket, Size(seen.Smallest)), max(into.MaxPacket, Size(seen.Largest))
	// A lone burst says nothing about a rate, so it is spread over at least a second.
	into.MeanRate = max(into.MeanRate, Rate(mulDiv(seen.All.Bytes, 8*uint64(time.Second), uint64(max(span, time.Second)))))

	into.Buckets = slices.Grow(into.Buckets, len(seen.Gauges))[:len(seen.Gauges)]
	for i, gauge := range seen.Gauges {
		const perByte = 8 * uint64(time.Second)
		into.Buckets[i] = Bucket{Rate(gauge.Rate), max(into.Buckets[i].Burst, Size((gauge.Peak+perByte-1)/perByte))}
	}
	return into, nil
}
