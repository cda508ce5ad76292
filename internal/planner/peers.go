package planner

import (
	"cmp"
	"net/netip"
	"slices"

	"k8s.io/apimachinery/pkg/labels"

	"github.com/dueline/dueline/api/v1alpha1"
)

// match picks out packets. With nil peers their far end is anywhere.
type match struct {
	protocol v1alpha1.Protocol
	ports    []int32 // sorted
	peers    *peerSet
}

// peer is an address or range at the far end. Its node is nil if it is a range
// or lies outside the cluster.
type peer struct {
	prefix netip.Prefix
	node   *node
}

func hostPeer(addr netip.Addr, n *node) peer {
	return peer{prefix: netip.PrefixFrom(addr, addr.BitLen()), node: n}
}

func byAddress(a, b peer) int { return a.prefix.Addr().Compare(b.prefix.Addr()) }

// peerSet is one range, or single addresses in order.
type peerSet struct {
	peers []peer
	// nodes also has those of pods that have no address yet.
	nodes nodeSet
	// outside is whether a peer is on no known node.
	outside bool
}

func newPeerSet(peers []peer, nodes []*node) *peerSet {
	slices.SortStableFunc(peers, byAddress)
	set := &peerSet{peers: slices.CompactFunc(peers, func(a, b peer) bool { return a.prefix == b.prefix })}
	for _, p := range set.peers {
		if p.node == nil {
			set.outside = true
		} else {
			nodes = append(nodes, p.node)
		}
	}
	set.nodes = setOf(nodes...)
	return set
}

func rangePeers(prefix netip.Prefix) *peerSet {
	if !prefix.IsValid() {
		return nil
	}
	return &peerSet{peers: []peer{{prefix: prefix}}, outside: true}
}

func peersOfPods(pods []*pod) *peerSet {
	var peers []peer
	var nodes []*node
	for _, p := range pods {
		nodes = append(nodes, p.node)
		for _, addr := range p.addresses {
			peers = append(peers, hostPeer(addr, p.node))
		}
	}
	return newPeerSet(peers, nodes)
}

// selectedPeers returns the pods that match in the namespaces that match or, for
// nil namespaces, in the given one.
func (c *cluster) selectedPeers(own string, namespaces, pods labels.Selector) *peerSet {
	key := "in " + own + " " + pods.String()
	if namespaces != nil {
		key = "across " + namespaces.String() + "\n" + pods.String()
	}
	if set, ok := c.podPeers[key]; ok {
		return set
	}
	var selected []*pod
	if namespaces == nil {
		selected = c.selectPods(own, pods)
	} else {
		for name, namespace := range c.namespaces {
			if namespaces.Matches(labels.Set(namespace.Labels)) {
				selected = append(selected, c.selectPods(name, pods)...)
			}
		}
	}
	c.podPeers[key] = peersOfPods(selected)
	return c.podPeers[key]
}

// within returns the peers that a sender on one node may be served toward: those
// outside the cluster, and those on other nodes whose ports took the flow.
func (s *peerSet) within(reach nodeSet, sender *node) *peerSet {
	if s == nil || s.nodes == "" || s.nodes.minus(reach) == "" && !s.nodes.has(sender) {
		return s
	}
	kept := &peerSet{outside: s.outside}
	for _, p := range s.peers {
		if p.node == nil || p.node != sender && reach.has(p.node) {
			kept.peers = append(kept.peers, p)
		}
	}
	return kept
}

// addresses returns the peers as an AddressSet lists them.
func (s *peerSet) addresses() []string {
	texts := make([]string, len(s.peers))
	for i, p := range s.peers {
		if p.prefix.IsSingleIP() {
			texts[i] = p.prefix.Addr().String()
		} else {
			texts[i] = p.prefix.String()
		}
	}
	return texts
}

func sorted[T cmp.Ordered](values []T) []T {
	return slices.Compact(slices.Sorted(slices.Values(values)))
}
