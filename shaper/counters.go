//go:build linux

package shaper

import (
	"fmt"
	"time"

	"github.com/cilium/ebpf"
	"github.com/vishvananda/netlink"
)

func (s *store) readCounters() (Reading, error) {
	reading := Reading{flows: map[uint64]Counters{}, observations: map[uint64]Observation{}, queued: map[uint64]Histogram{}}
	if !s.searched {
		host, err := scanHost()
		if err != nil {
			return reading, err
		}
		if err := s.search(host); err != nil {
			return reading, err
		}
	}
	if s.maps[bpfMapContracts] == nil || s.maps[bpfMapMeters] == nil {
		return reading, nil
	}
	var contracts *kernelMap[slot, bpfContract]
	if err := readMap(s, bpfMapContracts, &contracts); err != nil {
		return reading, err
	}
	for slot, contract := range contracts.entries {
		var meter bpfMeter
		if err := s.maps[bpfMapMeters].LookupWithFlags(&slot, &meter, ebpf.LookupLock); err != nil {
			return reading, fmt.Errorf("read a meter: %w", err)
		}
		sum := reading.flows[contract.Flow]
		sum.Conforming.add(meter.Conforming.Packets, meter.Conforming.Bytes)
		sum.Excess.add(meter.Excess.Packets, meter.Excess.Bytes)
		sum.Dropped.add(meter.Dropped.Packets, meter.Dropped.Bytes)
		sum.Late += int64(meter.Late)
		sum.WorstQueued = max(sum.WorstQueued, time.Duration(meter.WorstNs))
		queued := reading.queued[contract.Flow]
		for i, count := range meter.Queued {
			queued.Bins[i] += int64(count)
		}
		queued.Sum += time.Duration(meter.QueuedNs)
		reading.flows[contract.Flow], reading.queued[contract.Flow] = sum, queued
		if contract.Observe != 0 {
			seen, err := s.readObservation(slot, reading.observations[contract.Flow])
			if err != nil {
				return reading, err
			}
			reading.observations[contract.Flow] = seen
		}
	}
	var err error
	reading.interfaces, err = s.readInterfaces()
	return reading, err
}

func (s *store) readInterfaces() (map[string][2]Tally, error) {
	var lanes *kernelMap[laneKey, bpfLane]
	if err := readMap(s, bpfMapLanes, &lanes); err != nil {
		return nil, err
	}
	tallies := map[string][2]Tally{}
	for key, lane := range lanes.entries {
		// One that has just gone has nothing to tell.
		if device, err := netlink.LinkByIndex(int(key >> 1)); err == nil && device.Attrs().Statistics != nil {
			wire := func(packets, bytes uint64) Tally {
				return Tally{int64(packets), Size(bytes) + Size(packets)*(Size(lane.Overhead)-ethernetHeader)}
			}
			counts := device.Attrs().Statistics
			tallies[device.Attrs().Name] = [2]Tally{wire(counts.TxPackets, counts.TxBytes), wire(counts.RxPackets, counts.RxBytes)}
		}
	}
	return tallies, nil
}

func (t *Tally) add(packets, bytes uint64) {
	t.Packets += int64(packets)
	t.Bytes += Size(bytes)
}
