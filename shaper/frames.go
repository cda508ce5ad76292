//go:build linux

package shaper

import (
	"encoding/binary"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/dueline/dueline/internal/engine"
)

// These follow struct parcel in bpf/engine.h.
const (
	parcelSize = int(unsafe.Sizeof(bpfParcel{}))
	parcelSlot = int(unsafe.Offsetof(bpfParcel{}.Slot))
	parcelKind = int(unsafe.Offsetof(bpfParcel{}.Kind))
	parcelLane = int(unsafe.Offsetof(bpfParcel{}.Lane))

	vlanOffset, vlanSize = 12, 4
	// smallFrame keeps a queue of acknowledgements from holding a full buffer for each.
	smallFrame = 256
)

// frames reads packets from a TAP into buffers that it uses again.
type frames struct {
	scratch [maxEngineMTU + 1024]byte
	// spare has small buffers and large ones.
	spare [2][]*engine.Packet
}

func sizeClass(length int) int { return min(length/(smallFrame+1), 1) }

// read returns a packet whose data is ready to be written back, or nil for a probe.
func (f *frames) read(device int) (*engine.Packet, error) {
	n, err := unix.Read(device, f.scratch[:])
	if err != nil {
		return nil, err
	}
	data := f.scratch[:min(n, len(f.scratch))]
	var tag []byte
	if n > vlanOffset+vlanSize && data[vlanOffset] != 0 {
		// The parcel starts with zeros, so what is ahead of the tag can be left out.
		tag, data = data[vlanOffset:vlanOffset+vlanSize], data[vlanSize:]
	}
	if len(data) < parcelSize+ethernetHeader {
		return nil, nil
	}
	parcel, frame := data[:parcelSize], data[parcelSize:]
	kind := binary.NativeEndian.Uint32(parcel[parcelKind:])
	if kind >= uint32(bpfKindKIND_PROBE) {
		return nil, nil
	}
	p := f.take(n)
	p.Kind, p.Contract = engine.Kind(kind), uint32(binary.NativeEndian.Uint16(parcel[parcelSlot:]))
	p.Data = append(append(append(append(p.Data[:0], frame[:vlanOffset]...), tag...), frame[vlanOffset:]...), parcel...)
	return p, nil
}

func (f *frames) take(length int) *engine.Packet {
	spare := &f.spare[sizeClass(length)]
	if len(*spare) == 0 {
		return &engine.Packet{Data: make([]byte, 0, length)}
	}
	p := (*spare)[len(*spare)-1]
	*spare = (*spare)[:len(*spare)-1]
	return p
}

func (f *frames) release(p *engine.Packet) {
	spare := &f.spare[sizeClass(len(p.Data))]
	*spare = append(*spare, p)
}

func frameLength(p *engine.Packet) Size { return Size(len(p.Data) - parcelSize) }

func setKind(data []byte, kind bpfKind) {
	binary.NativeEndian.PutUint32(data[len(data)-parcelSize+parcelKind:], uint32(kind))
}

// probeFrame tells the kernel that a lane's engine is alive.
func probeFrame(key laneKey) []byte {
	data := make([]byte, parcelSize)
	setKind(data, bpfKindKIND_PROBE)
	binary.NativeEndian.PutUint32(data[parcelLane:], uint32(key))
	return data
}
