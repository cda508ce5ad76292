//go:build linux

package shaper

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// The classifier can see into the first kinds of tunnel, and not into the second.
var (
	clearTunnels  = []string{"vxlan", "geneve", "ipip", "ip6tnl", "sit"}
	opaqueTunnels = []string{"wireguard", "tuntap", "xfrm", "vti", "vti6", "gre", "gretap", "ip6gre", "ip6gretap"}
)

// routeSamples is how many of a match's peers have their route looked up.
const routeSamples = 4

// detour is a range of peers whose packets the link cannot recognise.
type detour struct {
	peers netip.Prefix
	fault *Fault
}

// pathChecker finds flows that are programmed, yet whose packets would never match.
type pathChecker struct {
	*run
	opaque []detour
	// tunnelled are the peers behind each clear tunnel.
	tunnelled map[int][]netip.Prefix
	exits     map[netip.Addr]netlink.Link
	// egress has the IDs of each link's outbound flows.
	egress map[[2]string]bool
	wipers map[hook]bool
}

func (r *run) checkPaths() {
	c := &pathChecker{
		run: r, tunnelled: map[int][]netip.Prefix{}, exits: map[netip.Addr]netlink.Link{},
		egress: map[[2]string]bool{}, wipers: map[hook]bool{},
	}
	for _, link := range r.plan.Links {
		for i := range link.Egress.Flows {
			c.egress[[2]string{link.Name, link.Egress.Flows[i].ID}] = true
		}
	}
	c.findTunnels()
	for _, lane := range r.lanes {
		for i := range lane.Flows {
			flow := &lane.Flows[i]
			fault := cmp.Or(c.opaqueFault(flow), c.switchedFault(lane, flow))
			if !lane.ingress {
				fault = cmp.Or(fault, c.exitFault(flow), c.identityFault(flow))
			}
			lane.report.failFlow(flow.ID, fault)
		}
	}
}

func (c *pathChecker) findTunnels() {
	for _, route := range c.host.routes {
		device, peers := c.host.byIndex[route.LinkIndex], prefixOf(route.Dst)
		if _, uplink := c.uplinks[route.LinkIndex]; uplink || device == nil ||
			route.Type != unix.RTN_UNICAST || peers.Addr().IsLinkLocalUnicast() {
			continue
		}
		if slices.Contains(clearTunnels, device.Type()) {
			c.tunnelled[route.LinkIndex] = append(c.tunnelled[route.LinkIndex], peers)
		} else if slices.Contains(opaqueTunnels, device.Type()) {
			c.opaque = append(c.opaque, detour{peers, faultf(reasonOpaqueTunnel,
				"packets for %v go through %s (%s), where the link cannot recognise them", peers, device.Attrs().Name, device.Type())})
		}
	}
	// A kernel without IPsec has no policies to list.
	policies, _ := netlink.XfrmPolicyList(netlink.FAMILY_ALL)
	for _, policy := range policies {
		if peers := prefixOf(policy.Dst); policy.Dir == netlink.XFRM_DIR_OUT && len(policy.Tmpls) > 0 {
			c.opaque = append(c.opaque, detour{peers, faultf(reasonOpaqueTunnel,
				"packets for %v are encrypted by IPsec, so the link cannot recognise them", peers)})
		}
	}
}

func (f *Flow) reaches(peers netip.Prefix) bool {
	return slices.ContainsFunc(f.Matches, func(match Match) bool {
		return match.AnyPeer || slices.ContainsFunc(match.Peers, peers.Overlaps)
	})
}

func (c *pathChecker) opaqueFault(flow *Flow) *Fault {
	for _, detour := range c.opaque {
		if flow.reaches(detour.peers) {
			return detour.fault
		}
	}
	return nil
}

// switchedFault finds a pod on a bridge that is the link. What the bridge switches
// from port to port never passes the bridge's own hooks.
func (c *pathChecker) switchedFault(lane *lane, flow *Flow) *Fault {
	for _, uid := range flow.Pods {
		if pod := c.pods[uid]; pod != nil && pod.veth != nil && pod.veth.Attrs().MasterIndex == lane.device.Attrs().Index {
			return faultf(reasonOtherInterface, "%s switches the packets of pod %s past the Link; name the bridge's uplink port instead",
				lane.device.Attrs().Name, pod.Name)
		}
	}
	return nil
}

// exitFault finds a peer that is reached through an interface that does not serve the flow.
func (c *pathChecker) exitFault(flow *Flow) *Fault {
	for _, match := range flow.Matches {
		for _, peers := range match.Peers[:min(len(match.Peers), routeSamples)] {
			// A wide range is bound to lie behind several interfaces.
			if peers.Bits() < peers.Addr().BitLen()/2 {
				continue
			}
			device, known := c.exits[peers.Addr()]
			if !known {
				device = c.lookUpExit(peers.Addr())
				c.exits[peers.Addr()] = device
			}
			if device != nil && !slices.ContainsFunc(c.host.below(device), func(index int) bool {
				return c.egress[[2]string{c.uplinks[index], flow.ID}]
			}) {
				return faultf(reasonOtherInterface, "packets for %v leave by %s, where no Link serves the flow", peers, device.Attrs().Name)
			}
		}
	}
	return nil
}

// lookUpExit returns the interface by which packets leave the host, or nil if that
// is not known.
func (c *pathChecker) lookUpExit(peer netip.Addr) netlink.Link {
	routes, err := netlink.RouteGet(peer.AsSlice())
	if err != nil || len(routes) == 0 || routes[0].Type != unix.RTN_UNICAST {
		return nil
	}
	device := c.host.byIndex[routes[0].LinkIndex]
	// Tunnels lead to some other interface, and bridges and veths to this node's pods.
	if device == nil || slices.Contains(clearTunnels, device.Type()) {
		return nil
	}
	_, uplink := c.uplinks[routes[0].LinkIndex]
	if uplink || slices.Contains([]string{"device", "bond", "vlan"}, device.Type()) ||
		(isVeth(device) && routes[0].Gw != nil && device.Attrs().NetNsID >= 0) {
		return device
	}
	return nil
}

// identityFault finds a pod whose tag another tc user wipes. Straight from its veth
// to the link, a packet still names the veth; past a bridge or in a tunnel it does not.
func (c *pathChecker) identityFault(flow *Flow) *Fault {
	var tunnels []hook
	for index, ranges := range c.tunnelled {
		if slices.ContainsFunc(ranges, flow.reaches) {
			tunnels = append(tunnels, hook{index, false})
		}
	}
	for _, uid := range flow.Pods {
		pod := c.pods[uid]
		if pod == nil || pod.veth == nil {
			continue
		}
		way := slices.Clone(tunnels)
		if master := pod.veth.Attrs().MasterIndex; master != 0 {
			way = append(way, hook{master, true})
		}
		if len(way) == 0 {
			continue
		}
		for _, at := range append(way, hook{pod.veth.Attrs().Index, true}) {
			if c.wipesTag(at) {
				return faultf(reasonIdentityLost, "another tc program on %s erases the mark by which pod %s is known on the link",
					c.host.name(at.ifindex), pod.Name)
			}
		}
	}
	return nil
}

func (c *pathChecker) wipesTag(at hook) bool {
	wipes, known := c.wipers[at]
	if known {
		return wipes
	}
	filters, _ := classicFilters(c.host, at)
	wipes = slices.ContainsFunc(filters, func(filter netlink.Filter) bool {
		// The CNI bandwidth plugin's redirect to an IFB keeps the tag.
		u32, isU32 := filter.(*netlink.U32)
		return !isOurFilter(filter) && (!isU32 || u32.RedirIndex == 0)
	})
	// Behind dl_tag, a tcx program keeps the tag.
	if _, ours := c.hooks[at]; !ours && c.store.tcx {
		ids, _ := tcxPrograms(at)
		wipes = wipes || len(ids) > 0
	}
	c.wipers[at] = wipes
	return wipes
}
