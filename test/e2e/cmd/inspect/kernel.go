//go:build e2e && linux

package main

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// describeKernel leaves out what differs between two healthy moments: indexes,
// and the names and number of the pods' interfaces.
func describeKernel() ([]string, error) {
	devices, err := netlink.LinkList()
	if err != nil {
		return nil, err
	}
	routes, err := netlink.RouteList(nil, netlink.FAMILY_ALL)
	if err != nil {
		return nil, err
	}
	var lines []string
	for _, device := range devices {
		attrs := device.Attrs()
		name := attrs.Name
		uplink := slices.ContainsFunc(routes, func(r netlink.Route) bool { return r.LinkIndex == attrs.Index && r.Gw != nil })
		if device.Type() == "veth" && attrs.NetNsID >= 0 && !uplink {
			name = "a pod's interface"
		}
		facts, err := describeDevice(device)
		if errors.Is(err, unix.ENODEV) {
			continue // its pod has just gone
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", attrs.Name, err)
		}
		for _, fact := range facts {
			lines = append(lines, name+": "+fact)
		}
	}
	pins, err := os.ReadDir("/sys/fs/bpf")
	for _, pin := range pins {
		lines = append(lines, "bpffs: "+pin.Name())
	}
	slices.Sort(lines)
	return slices.Compact(lines), err
}

func describeDevice(device netlink.Link) ([]string, error) {
	attrs := device.Attrs()
	facts := []string{fmt.Sprintf("%s, mtu %d, txqueuelen %d, gso %d", device.Type(), attrs.MTU, attrs.TxQLen, attrs.GSOMaxSize)}
	qdiscs, err := netlink.QdiscList(device)
	if err != nil {
		return nil, err
	}
	for _, qdisc := range qdiscs {
		facts = append(facts, fmt.Sprintf("qdisc %s under %s", qdisc.Type(), netlink.HandleStr(qdisc.Attrs().Parent)))
	}
	for _, hook := range []struct {
		name   string
		parent uint32
		tcx    ebpf.AttachType
	}{
		{"ingress", netlink.HANDLE_MIN_INGRESS, ebpf.AttachTCXIngress},
		{"egress", netlink.HANDLE_MIN_EGRESS, ebpf.AttachTCXEgress},
	} {
		filters, err := netlink.FilterList(device, hook.parent)
		if err != nil {
			return nil, err
		}
		for _, filter := range filters {
			facts = append(facts, fmt.Sprintf("%s filter %s at %d", hook.name, filter.Type(), filter.Attrs().Priority))
		}
		attached, err := link.QueryPrograms(link.QueryOptions{Target: attrs.Index, Attach: hook.tcx})
		switch {
		case errors.Is(err, unix.EINVAL): // a kernel without tcx
		case err != nil:
			return nil, err
		case len(attached.Programs) > 0:
			facts = append(facts, fmt.Sprintf("%d tcx %s programs", len(attached.Programs), hook.name))
		}
	}
	return facts, nil
}
