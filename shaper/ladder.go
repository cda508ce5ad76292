//go:build linux

package shaper

import (
	"fmt"
	"math"
	"time"

	"github.com/florianl/go-tc"
	"github.com/vishvananda/netlink"
)

// The ladder is strict priority over 449 bands, made of the one qdisc that every
// kernel has. A root HTB with one class sends at the link's rate. Under it, three
// levels of HTBs with eight priorities each read one octal digit of the band. The
// top level's last class is best effort.
const (
	fanOut = 8

	rootMajor       = 1
	topMajor        = 0x10
	middleMajor     = 0x100
	bottomMajor     = 0x1000
	controlMajor    = 2
	bestEffortMajor = 3

	// bestEffortDelay is how much sending time best-effort packets may queue up.
	bestEffortDelay = 20 * time.Millisecond
	// controlDelay is how long the flows may keep the control band waiting before it loses packets.
	controlDelay = time.Second
)

// rung is one HTB below the root.
type rung struct {
	parent  uint32
	major   int
	program string
}

func rungs() []rung {
	all := []rung{{handle(rootMajor, 1), topMajor, bpfProgDlLevel0}}
	for i := range fanOut - 1 {
		all = append(all, rung{handle(topMajor, i+1), middleMajor + i, bpfProgDlLevel1})
		for j := range fanOut {
			all = append(all, rung{handle(middleMajor+i, j+1), bottomMajor + i*fanOut + j, bpfProgDlLevel2})
		}
	}
	return all
}

var (
	bestEffortClass = handle(topMajor, fanOut)
	controlClass    = handle(bottomMajor+int(bpfBandBAND_CONTROL)/fanOut, int(bpfBandBAND_CONTROL)%fanOut+1)
)

// ensureLadder builds the lane's ladder, or adjusts it in place.
func (r *run) ensureLadder(lane *lane) error {
	name := lane.key.ladderName()
	before, existed := r.state.lanes.entries[lane.key]
	device := r.host.byName(name)
	var classes map[uint32]htbClass
	intact := false
	if device != nil {
		var err error
		if classes, intact, err = r.inspectLadder(device); err != nil {
			return err
		}
	}
	if existed && before.Queued != 0 && !intact {
		r.repaired("rebuilt the queues of %s", lane.device.Attrs().Name)
	}
	// The kernel cannot change a live HTB's size table.
	fresh := !intact || !existed || Size(before.Overhead) != lane.link.Overhead
	if fresh {
		if err := r.dropLadder(lane.key); err != nil {
			return err
		}
	}

	device, err := r.ensureMacvlan(name, departBase)
	if err != nil {
		return err
	}
	w := &tcWriter{tc: r.tc, ifindex: device.Attrs().Index}
	root := limitedClass(lane.link.Rate, lane.link.CatchUp)
	if fresh {
		r.buildLadder(w, lane.link.Overhead, root)
	} else if classes[handle(rootMajor, 1)] != root {
		if Rate(before.Rate) == lane.link.Rate && classes[handle(rootMajor, 1)].bytesPerSecond != root.bytesPerSecond {
			r.repaired("restored the rate of %s", lane.device.Attrs().Name)
		}
		w.putClass(handle(rootMajor, 1), root)
	}
	if err := r.sizeFIFOs(w, lane, device, !fresh && before == lane.config(r.host, before.Table)); err != nil {
		return err
	}
	return r.state.devices.put(uint32(lane.key), uint32(device.Attrs().Index))
}

// sizeFIFOs bounds the queues that no flow's policer does. If the lane's settings are
// unchanged, a wrong size is someone else's doing.
func (r *run) sizeFIFOs(w *tcWriter, lane *lane, ladder netlink.Link, unchanged bool) error {
	have, err := listFIFOs(ladder)
	if err != nil {
		return err
	}
	link := lane.link
	for _, fifo := range []struct {
		parent uint32
		major  int
		limit  Size
	}{
		{bestEffortClass, bestEffortMajor, max(sentIn(bestEffortDelay, link.Rate), 4*link.frame(), 2*link.Offload)},
		{controlClass, controlMajor, link.frame() + link.ControlBand.Burst + sentIn(controlDelay, link.ControlBand.Rate)},
	} {
		if limit := min(fifo.limit, math.MaxInt32); have[fifo.parent] != limit {
			if unchanged {
				r.repaired("restored the length of a queue of %s", lane.device.Attrs().Name)
			}
			w.putFIFO(fifo.parent, fifo.major, limit)
		}
	}
	return w.err
}

// dropLadder lets packets pass by the lane's ladder, and deletes it once it is empty.
func (r *run) dropLadder(key laneKey) error {
	if r.state.devices.has(uint32(key)) {
		if err := r.state.devices.remove(uint32(key)); err != nil {
			return err
		}
	}
	return r.removeDevices(func(name string) bool { return name != key.ladderName() })
}

func (r *run) buildLadder(w *tcWriter, overhead Size, root htbClass) {
	// The qdisc sees a frame's length, which includes the Ethernet header.
	w.addHTB(tc.HandleRoot, rootMajor, 1, &tc.Stab{
		Base: &tc.SizeSpec{Overhead: int32(overhead - ethernetHeader), LinkLayer: linkLayerEthernet},
	})
	w.putClass(handle(rootMajor, 1), root)
	for _, rung := range rungs() {
		w.addHTB(rung.parent, rung.major, fanOut, nil)
		for priority := range fanOut {
			w.putClass(handle(rung.major, priority+1), priorityClass(priority))
		}
		w.putFilter(handle(rung.major, 0), 1, rung.program, r.store.programs[rung.program])
	}
}

// inspectLadder reports whether every part of a ladder is there, and no other.
func (r *run) inspectLadder(device netlink.Link) (map[uint32]htbClass, bool, error) {
	all := rungs()
	want := map[uint32]string{tc.HandleRoot: "htb", bestEffortClass: "bfifo", controlClass: "bfifo"}
	for _, rung := range all {
		want[rung.parent] = "htb"
	}
	qdiscs := r.host.qdiscs[device.Attrs().Index]
	if len(qdiscs) != len(want) || device.Attrs().TxQLen != deviceQueueLength {
		return nil, false, nil
	}
	for _, qdisc := range qdiscs {
		if want[qdisc.Attrs().Parent] != qdisc.Type() {
			return nil, false, nil
		}
	}

	classes, err := listClasses(device)
	if err != nil || len(classes) != 1+len(all)*fanOut {
		return nil, false, err
	}
	for _, rung := range all {
		for priority := range fanOut {
			if classes[handle(rung.major, priority+1)] != priorityClass(priority) {
				return nil, false, nil
			}
		}
		if ok, err := hasFilter(device, rung.major); !ok {
			return nil, false, err
		}
	}
	return classes, true, nil
}

func (k laneKey) ladderName() string {
	return fmt.Sprintf("%s-%07x", devicePrefix, uint32(k))
}
