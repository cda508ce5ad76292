//go:build linux

package shaper

import (
	"errors"
	"slices"
	"time"

	"github.com/cilium/ebpf"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	// minStall is longer than any pause of a working machine.
	minStall = 250 * time.Millisecond
	// maxExcessDepth keeps the sums of nanobits in bpf/mark.h from overflowing.
	maxExcessDepth = uint64(maxBurst) / 4 * 8 * uint64(time.Second)
	// idlePatience bounds the wait for a busy period to end. Admission keeps busy
	// periods finite, but a lane with a bound of many seconds can have longer ones.
	idlePatience = 5 * time.Second
)

// laneKey is the interface's index times two, plus one for ingress.
type laneKey uint32

// lane is one direction of a link that is being shaped.
type lane struct {
	*Lane
	link    *Link
	report  *LinkReport
	device  netlink.Link
	ingress bool
	key     laneKey
	rows    []int64
	// aggregates are those that have a place, by name.
	aggregates map[string]aggregate
	// ladder is nil until the lane has a working one.
	ladder *ladder

	// withdrawn is set when a contract has ended, so that its packets may
	// still be queued.
	withdrawn       bool
	overheadChanged bool
	// existed is set if the kernel had the lane before this Apply.
	existed bool
}

func newLane(link *Link, report *LinkReport, device netlink.Link, ingress bool) *lane {
	l := &lane{Lane: &link.Egress, link: link, report: report, device: device, ingress: ingress}
	l.key = laneKey(device.Attrs().Index << 1)
	if ingress {
		l.Lane = &link.Ingress
		l.key++
	}
	l.rows = l.classes()
	return l
}

// queued is false for arrivals that only have rate limits, which need no queue.
func (l *lane) queued() bool { return !l.ingress || len(l.rows) > 0 }

func (l *lane) hasEngine() bool { return l.queued() && l.link.Engine != "" }

func (l *lane) hasLadder() bool { return l.queued() && l.link.Engine == "" }

func (l *lane) marks() bool {
	return slices.ContainsFunc(l.Flows, func(flow Flow) bool { return flow.MarkExcess })
}

func (l *Link) frame() Size { return Size(l.MTU) + l.Overhead }

func (l *lane) config(host *host, table uint8) bpfLane {
	link := l.link
	config := bpfLane{
		Rate:       uint64(link.Rate),
		OffloadNs:  uint64(transmitTime(link.Offload, link.Rate)),
		StallNs:    uint64(minStall + 2*transmitTime(link.frame()+link.NeighborBand.Burst, link.Rate)),
		Overhead:   uint32(link.Overhead),
		VxlanPorts: vxlanPorts(host),
		Table:      table,
		Queued:     flag(l.queued()),
		OneClass:   flag(len(l.rows) == 1),
		Engine:     flag(l.hasEngine()),
		Stamps:     flag(link.Stamps),
	}
	if l.marks() {
		config.ExcessDepth = min(mulDiv(uint64(link.ExcessDelay), uint64(link.Rate), 1), maxExcessDepth)
	}
	config.Neighbor.Rate, config.Neighbor.Depth = link.NeighborBand.encode()
	config.Control.Rate, config.Control.Depth = link.ControlBand.encode()
	if link.DSCP != nil && !l.ingress {
		config.HasDscp, config.Dscp = 1, *link.DSCP
	}
	return config
}

// vxlanPorts are the standard port, Linux's own, and those of the host's devices.
func vxlanPorts(host *host) (ports [bpfLimitMAX_VXLAN_PORTS]uint16) {
	known := []uint16{4789, 8472}
	for _, link := range host.links {
		if vxlan, ok := link.(*netlink.Vxlan); ok && !slices.Contains(known, uint16(vxlan.Port)) {
			known = append(known, uint16(vxlan.Port))
		}
	}
	copy(ports[:], known)
	return ports
}

func (l *lane) table() bpfTable {
	table := bpfTable{RotationNs: uint64(l.Rotation), Intervals: uint32(l.intervals()), Rows: uint32(len(l.rows))}
	copy(table.Bands[:], bandTable(l.rows, l.intervals()))
	return table
}

// programLane brings a lane's queue in line with the plan.
func (r *run) programLane(lane *lane, want *compiled) error {
	before, existed := r.state.lanes.entries[lane.key]
	lane.existed = existed
	lane.overheadChanged = existed && Size(before.Overhead) != lane.link.Overhead
	if lane.queued() {
		if err := r.ensureQueue(lane, want); err != nil {
			// Packets pass by a missing queue, and are still policed.
			lane.report.Fault = programmingFault(err)
			if errors.Is(err, netlink.ErrDumpInterrupted) {
				return err
			}
		}
	}
	if err := r.state.queues.create(lane.key); err != nil {
		return err
	}

	config := lane.config(r.host, before.Table)
	switched := existed && r.orderChanges(lane, before.Table, want)
	if switched {
		// The other table may still be in use, if the last change never took over.
		poll(idlePatience, func() bool {
			queue := r.readQueue(lane.key)
			return queue.idle() || queue.Table == uint32(before.Table)
		})
		config.Table ^= 1
		if err := r.stageRows(lane, config.Table, want); err != nil {
			return err
		}
	}
	if err := r.state.tables.put(bpfTableKey{Lane: uint32(lane.key), Table: uint32(config.Table)}, lane.table()); err != nil {
		return err
	}
	if err := r.state.lanes.put(lane.key, config); err != nil {
		return err
	}
	if switched || lane.withdrawn {
		r.awaitIdle(lane.key)
	}
	return nil
}

func (r *run) ensureQueue(lane *lane, want *compiled) error {
	if lane.hasEngine() {
		return r.ensureEngine(lane, want)
	}
	return r.ensureLadder(lane)
}

// orderChanges reports whether the plan would put a packet in another band than
// the table in force does.
func (r *run) orderChanges(lane *lane, table uint8, want *compiled) bool {
	if r.state.tables.entries[bpfTableKey{Lane: uint32(lane.key), Table: uint32(table)}] != lane.table() {
		return true
	}
	for slot, contract := range want.contracts {
		if old, kept := r.state.contracts.entries[slot]; kept && contract.lane == lane && old.Rows[table] != contract.Rows[table] {
			return true
		}
	}
	return false
}

// stageRows gives the contracts in force their rows in the table that comes next.
func (r *run) stageRows(lane *lane, next uint8, want *compiled) error {
	for slot, contract := range want.contracts {
		old, kept := r.state.contracts.entries[slot]
		if !kept || contract.lane != lane {
			continue
		}
		old.Rows[next] = contract.Rows[next]
		if err := r.state.contracts.put(slot, old); err != nil {
			return err
		}
	}
	return nil
}

// awaitIdle returns when the busy periods now under way have ended.
func (r *run) awaitIdle(key laneKey) {
	began, aggregatesBusy := r.readQueue(key), r.busyAggregates(key)
	poll(idlePatience, func() bool {
		queue := r.readQueue(key)
		return (queue.idle() || queue.Periods != began.Periods) && !aggregatesBusy()
	})
}

// idle is what begin_busy_period in bpf/queue.h would find.
func (q *bpfQueue) idle() bool { return q.Guaranteed == 0 || overdue(q.PeriodDue) }

// overdue reports whether a time on the programs' clock has passed.
func overdue(due uint64) bool {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // every kernel has this clock
	return uint64(now.Nano()) > due
}

// readQueue gives an idle queue for one that cannot be read.
func (r *run) readQueue(key laneKey) (queue bpfQueue) {
	_ = r.state.queues.kernel.LookupWithFlags(&key, &queue, ebpf.LookupLock)
	return queue
}

func flag(set bool) uint8 {
	if set {
		return 1
	}
	return 0
}
