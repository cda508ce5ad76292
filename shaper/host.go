//go:build linux

package shaper

import (
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const loopbackIndex = 1

// host is a listing of the namespace's network, taken at the start of an Apply.
type host struct {
	links     []netlink.Link
	byIndex   map[int]netlink.Link
	qdiscs    map[int][]netlink.Qdisc
	routes    []netlink.Route
	addresses []netip.Addr
}

func scanHost() (*host, error) {
	h := &host{byIndex: map[int]netlink.Link{}, qdiscs: map[int][]netlink.Qdisc{}}
	var err error
	if h.links, err = netlink.LinkList(); err != nil {
		return nil, fmt.Errorf("list interfaces: %w", err)
	}
	for _, link := range h.links {
		h.byIndex[link.Attrs().Index] = link
	}
	qdiscs, err := netlink.QdiscList(nil)
	if err != nil {
		return nil, fmt.Errorf("list qdiscs: %w", err)
	}
	for _, qdisc := range qdiscs {
		h.qdiscs[qdisc.Attrs().LinkIndex] = append(h.qdiscs[qdisc.Attrs().LinkIndex], qdisc)
	}
	everyTable := &netlink.Route{Table: unix.RT_TABLE_UNSPEC}
	if h.routes, err = netlink.RouteListFiltered(netlink.FAMILY_ALL, everyTable, netlink.RT_FILTER_TABLE); err != nil {
		return nil, fmt.Errorf("list routes: %w", err)
	}
	addresses, err := netlink.AddrList(nil, netlink.FAMILY_ALL)
	if err != nil {
		return nil, fmt.Errorf("list addresses: %w", err)
	}
	for _, address := range addresses {
		h.addresses = append(h.addresses, addrOf(address.IP))
	}
	return h, nil
}

// byName returns nil if there is no such interface.
func (h *host) byName(name string) netlink.Link {
	for _, link := range h.links {
		if link.Attrs().Name == name || slices.Contains(link.Attrs().AltNames, name) {
			return link
		}
	}
	return nil
}

func (h *host) name(index int) string {
	if link := h.byIndex[index]; link != nil {
		return link.Attrs().Name
	}
	return fmt.Sprint("interface ", index)
}

// defaultInterface is that of the best default route, IPv4 before IPv6, or nil.
func (h *host) defaultInterface() netlink.Link {
	for _, family := range []int{netlink.FAMILY_V4, netlink.FAMILY_V6} {
		var best *netlink.Route
		for i, route := range h.routes {
			if route.Family == family && route.Table == unix.RT_TABLE_MAIN && route.Type == unix.RTN_UNICAST &&
				prefixOf(route.Dst).Bits() <= 0 && (best == nil || route.Priority < best.Priority) {
				best = &h.routes[i]
			}
		}
		if best != nil && len(best.MultiPath) > 0 {
			return h.byIndex[best.MultiPath[0].LinkIndex]
		} else if best != nil {
			return h.byIndex[best.LinkIndex]
		}
	}
	return nil
}

// below returns the interface and all those that its packets then pass through:
// a bond's or bridge's members, a VLAN's parent.
func (h *host) below(link netlink.Link) []int {
	attrs := link.Attrs()
	indexes := []int{attrs.Index}
	for _, other := range h.links {
		parent := other.Attrs().Index == attrs.ParentIndex && attrs.NetNsID < 0 && !isVeth(link) && other != link
		if parent || other.Attrs().MasterIndex == attrs.Index {
			indexes = append(indexes, h.below(other)...)
		}
	}
	return indexes
}

// classicHook returns the type of the interface's clsact or ingress qdisc, if any.
func (h *host) classicHook(index int) string {
	for _, qdisc := range h.qdiscs[index] {
		if qdisc.Attrs().Parent == netlink.HANDLE_CLSACT {
			return qdisc.Type()
		}
	}
	return ""
}

func isVeth(link netlink.Link) bool { return link.Type() == "veth" || link.Type() == "netkit" }

func addrOf(ip net.IP) netip.Addr {
	addr, _ := netip.AddrFromSlice(ip)
	return addr.Unmap()
}

func prefixOf(network *net.IPNet) netip.Prefix {
	if network == nil {
		return netip.Prefix{}
	}
	bits, _ := network.Mask.Size()
	return netip.PrefixFrom(addrOf(network.IP), bits)
}

func hostPrefix(addr netip.Addr) netip.Prefix { return netip.PrefixFrom(addr, addr.BitLen()) }
