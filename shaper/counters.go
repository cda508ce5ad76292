//go:build linux

package shaper

import (
	"fmt"
	"time"

	"github.com/cilium/ebpf"
)

func (s *store) readCounters() (Reading, error) {
	reading := Reading{flows: map[uint64]Counters{}, observations: map[uint64]Observation{}}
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
		reading.flows[contract.Flow] = sum
		if contract.Observe != 0 {
			seen, err := s.readObservation(slot, reading.observations[contract.Flow])
			if err != nil {
				return reading, err
			}
			reading.observations[contract.Flow] = seen
		}
	}
	return reading, nil
}

func (t *Tally) add(packets, bytes uint64) {
	t.Packets += int64(packets)
	t.Bytes += Size(bytes)
}
