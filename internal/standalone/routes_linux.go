package standalone

import (
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// readRoutes lists the main routing table, and the host's own addresses.
func readRoutes() ([]route, error) {
	links, err := netlink.LinkList()
	if err != nil {
		return nil, fmt.Errorf("list the interfaces: %w", err)
	}
	names := map[int]string{}
	for _, link := range links {
		names[link.Attrs().Index] = link.Attrs().Name
	}
	listed, err := netlink.RouteListFiltered(netlink.FAMILY_ALL, &netlink.Route{Table: unix.RT_TABLE_UNSPEC}, netlink.RT_FILTER_TABLE)
	if err != nil {
		return nil, fmt.Errorf("list the routes: %w", err)
	}

	var routes []route
	for _, entry := range listed {
		to, err := netip.ParsePrefix(entry.Dst.String())
		switch {
		case err != nil: // not an IP route
		case entry.Type == unix.RTN_LOCAL:
			routes = append(routes, route{to: to, priority: -1})
		case entry.Type != unix.RTN_UNICAST || entry.Table != unix.RT_TABLE_MAIN:
		case len(entry.MultiPath) == 0:
			routes = append(routes, route{to, names[entry.LinkIndex], entry.Priority})
		default:
			for _, hop := range entry.MultiPath {
				routes = append(routes, route{to, names[hop.LinkIndex], entry.Priority})
			}
		}
	}
	return routes, nil
}
