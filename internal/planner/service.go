package planner

import (
	"cmp"
	"maps"
	"slices"

	corev1 "k8s.io/api/core/v1"
	discoveryv1 "k8s.io/api/discovery/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/intstr"
	"k8s.io/utils/ptr"

	"github.com/dueline/dueline/api/v1alpha1"
)

// target is where a Service's port leads. A zero field means any.
type target struct {
	protocol v1alpha1.Protocol
	port     int32
}

// backends are the endpoints behind one target.
type backends struct {
	peers []peer
	nodes []*node
	pods  []*pod
}

func (b *backends) addPod(p *pod) {
	b.pods, b.nodes = append(b.pods, p), append(b.nodes, p.node)
}

// resolveService returns what traffic to some of a Service's ports looks like
// after NAT, and the pods of the Service's own namespace that receive it.
func (c *cluster) resolveService(name types.NamespacedName, protocol v1alpha1.Protocol, ports []int32) ([]match, []*pod) {
	service := c.services[name]
	if service == nil {
		return nil, nil
	}
	found := map[target]*backends{}
	at := func(t target) *backends {
		if found[t] == nil {
			found[t] = &backends{}
		}
		return found[t]
	}
	// Until it has slices, a Service's endpoints are the pods that it selects.
	var selected []*pod
	if len(c.slices[name]) == 0 && len(service.Spec.Selector) > 0 {
		selected = c.selectPods(name.Namespace, labels.SelectorFromSet(service.Spec.Selector))
	}
	collect := func(ofSlice func(*discoveryv1.EndpointSlice) (target, bool), ofPod func(*pod) (target, bool)) {
		for _, slice := range c.slices[name] {
			if t, ok := ofSlice(slice); ok {
				c.addEndpoints(at(t), slice)
			}
		}
		for _, p := range selected {
			if t, ok := ofPod(p); ok {
				at(t).addPod(p)
				at(t).peers = append(at(t).peers, peersOfPods([]*pod{p}).peers...)
			}
		}
	}

	for _, port := range service.Spec.Ports {
		own := v1alpha1.Protocol(cmp.Or(port.Protocol, corev1.ProtocolTCP))
		if protocol != "" && protocol != own || len(ports) > 0 && !slices.Contains(ports, port.Port) {
			continue
		}
		collect(
			func(slice *discoveryv1.EndpointSlice) (target, bool) {
				number := slicePort(slice, port.Name)
				return target{own, number}, number > 0
			},
			func(p *pod) (target, bool) {
				number := podPort(p, port)
				return target{own, number}, number > 0
			})
	}
	if len(service.Spec.Ports) == 0 {
		// A headless Service needs no ports, and nothing is translated on the way to it.
		if len(ports) == 0 {
			ports = []int32{0}
		}
		for _, port := range ports {
			collect(
				func(*discoveryv1.EndpointSlice) (target, bool) { return target{protocol, port}, true },
				func(*pod) (target, bool) { return target{protocol, port}, true })
		}
	}
	return matchesOf(found)
}

func (c *cluster) addEndpoints(b *backends, slice *discoveryv1.EndpointSlice) {
	for _, endpoint := range slice.Endpoints {
		for _, text := range endpoint.Addresses {
			addr, ok := parseAddr(text)
			if !ok {
				continue
			}
			// Tenants can write slices, so what the cluster knows of an address comes first.
			n := cmp.Or(c.locate(addr), c.nodeNamed[ptr.Deref(endpoint.NodeName, "")])
			p := c.podAt[addr]
			if ref := endpoint.TargetRef; ref != nil && ref.UID != "" {
				if p != nil && p.UID != "" && p.UID != ref.UID {
					continue // the endpoint's pod is gone, and another has its address
				}
				p = c.pods[string(ref.UID)]
			}
			b.peers = append(b.peers, hostPeer(addr, n))
			if p != nil && p.Namespace == slice.Namespace && slices.Contains(p.addresses, addr) {
				b.addPod(p)
			}
		}
	}
}

func slicePort(slice *discoveryv1.EndpointSlice, name string) int32 {
	for _, port := range slice.Ports {
		if ptr.Deref(port.Name, "") == name {
			return validPort(ptr.Deref(port.Port, 0))
		}
	}
	return 0
}

func podPort(p *pod, port corev1.ServicePort) int32 {
	if port.TargetPort.Type == intstr.Int {
		return validPort(cmp.Or(port.TargetPort.IntVal, port.Port))
	}
	for _, container := range slices.Concat(p.Spec.Containers, p.Spec.InitContainers) {
		for _, named := range container.Ports {
			if named.Name == port.TargetPort.StrVal && cmp.Or(named.Protocol, corev1.ProtocolTCP) == cmp.Or(port.Protocol, corev1.ProtocolTCP) {
				return validPort(named.ContainerPort)
			}
		}
	}
	return 0
}

func validPort(port int32) int32 {
	if port < 1 || port > 65535 {
		return 0
	}
	return port
}

// matchesOf joins neighbouring targets that have the same endpoints.
func matchesOf(found map[target]*backends) ([]match, []*pod) {
	var matches []match
	pods := map[*pod]bool{}
	for _, t := range slices.SortedFunc(maps.Keys(found), func(a, b target) int {
		return cmp.Or(cmp.Compare(a.protocol, b.protocol), cmp.Compare(a.port, b.port))
	}) {
		for _, p := range found[t].pods {
			pods[p] = true
		}
		m := match{protocol: t.protocol, peers: newPeerSet(found[t].peers, found[t].nodes)}
		if t.port != 0 {
			m.ports = []int32{t.port}
		}
		if len(matches) > 0 {
			last := &matches[len(matches)-1]
			if last.protocol == m.protocol && len(last.ports) < maxMatchPorts &&
				last.peers.nodes == m.peers.nodes && slices.Equal(last.peers.peers, m.peers.peers) {
				last.ports = append(last.ports, m.ports...)
				continue
			}
		}
		matches = append(matches, m)
	}
	return matches, slices.Collect(maps.Keys(pods))
}
