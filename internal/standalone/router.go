package standalone

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/dueline/dueline/api/v1alpha1"
)

// route leads to a range of addresses through an interface, or with none to the
// host itself.
type route struct {
	to       netip.Prefix
	through  string
	priority int
}

type namedLink struct{ name, iface string }

// router works out which Links a flow crosses, and in which direction.
type router struct {
	routes []route
	links  []namedLink
}

// whereabouts says where the addresses of a range are.
type whereabouts struct {
	// beyond are the Links through which some are routed.
	beyond []string
	// own is whether some are the host's, and behind whether some are routed through
	// another interface.
	own, behind bool
}

func (w whereabouts) near() bool { return w.own || w.behind }

// route takes a flow as inbound if its senders are beyond a Link. A range such as
// 0.0.0.0/0 is on both sides, and then the receivers decide, if the flow names any.
func (r *router) route(flow *v1alpha1.Flow) (links []string, inbound bool, err error) {
	from, err := netip.ParsePrefix(flow.Spec.From.CIDR)
	if err != nil {
		return nil, false, err
	}
	senders := r.locate(from, flow.Spec.Link)
	if flow.Spec.To.CIDR == "" {
		if len(senders.beyond) > 0 && (!senders.behind || from.Bits() == 0) {
			return senders.beyond, true, nil
		}
		return nil, false, nil
	}
	to, err := netip.ParsePrefix(flow.Spec.To.CIDR)
	if err != nil {
		return nil, false, err
	}
	receivers := r.locate(to, flow.Spec.Link)
	switch {
	case len(senders.beyond) > 0 && (!senders.near() || (receivers.near() && len(receivers.beyond) == 0)):
		return senders.beyond, true, nil
	case receivers.near() && len(receivers.beyond) == 0:
		return nil, false, fmt.Errorf("neither %v nor %v is routed through a Link", from, to)
	}
	// With no route yet, that is every Link.
	return receivers.beyond, false, nil
}

// locate counts only the named Link, if there is a name.
func (r *router) locate(addresses netip.Prefix, named string) whereabouts {
	var found whereabouts
	for _, route := range r.routesTo(addresses.Masked()) {
		i := slices.IndexFunc(r.links, func(l namedLink) bool { return l.iface == route.through && (named == "" || named == l.name) })
		switch {
		case route.through == "":
			found.own = true
		case i < 0:
			found.behind = true
		case !slices.Contains(found.beyond, r.links[i].name):
			found.beyond = append(found.beyond, r.links[i].name)
		}
	}
	return found
}

// routesTo returns the best routes that cover the whole range, and those that
// lead to a part of it.
func (r *router) routesTo(addresses netip.Prefix) []route {
	var best, parts []route
	for _, route := range r.routes {
		switch {
		case !route.to.Overlaps(addresses):
		case route.to.Bits() > addresses.Bits():
			parts = append(parts, route)
		case len(best) == 0 || route.beats(best[0]):
			best = append(best[:0], route)
		case !best[0].beats(route):
			best = append(best, route)
		}
	}
	return append(best, parts...)
}

func (r route) beats(other route) bool {
	if r.to.Bits() != other.to.Bits() {
		return r.to.Bits() > other.to.Bits()
	}
	return r.priority < other.priority
}
