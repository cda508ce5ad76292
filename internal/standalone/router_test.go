package standalone

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/dueline/dueline/api/v1alpha1"
)

func TestAFlowIsInboundIfItsSendersAreBeyondALink(t *testing.T) {
	r := &router{links: []namedLink{{"wan", "eth0"}, {"storage", "eth1"}}}
	for to, through := range map[string]string{
		"0.0.0.0/0": "eth0", "192.0.2.0/24": "eth0", "192.0.2.1/32": "", "::/0": "eth0", "2001:db8::1/128": "",
		"10.9.0.0/16": "eth1", "172.17.0.0/16": "docker0", "10.244.1.5/32": "veth5",
	} {
		r.routes = append(r.routes, route{to: netip.MustParsePrefix(to), through: through})
	}
	r.routes = append(r.routes, route{netip.MustParsePrefix("0.0.0.0/0"), "wlan0", 600})

	for _, c := range []struct{ from, to, link, want string }{
		{"192.0.2.1/32", "203.0.113.0/24", "", "out [wan]"},
		{"192.0.2.1/32", "10.9.1.0/24", "", "out [storage]"},
		{"192.0.2.1/32", "", "", "out []"},
		{"192.0.2.0/24", "192.0.2.2/32", "", "out [wan]"},
		{"0.0.0.0/0", "192.0.2.2/32", "", "out [wan]"},
		{"172.17.0.0/24", "", "", "out []"},
		{"10.244.1.0/24", "0.0.0.0/0", "wan", "out [wan]"},
		{"2001:db8::1/128", "2001:db8:5::/48", "", "out [wan]"},
		{"203.0.113.0/24", "", "", "in [wan]"},
		{"192.0.2.0/24", "", "", "in [wan]"},
		{"192.0.2.0/24", "192.0.2.1/32", "", "in [wan]"},
		{"0.0.0.0/0", "172.17.0.2/32", "wan", "in [wan]"},
		{"::/0", "", "", "in [wan]"},
		{"10.9.1.0/24", "203.0.113.0/24", "", "in [storage]"},
		{"10.9.1.0/24", "203.0.113.0/24", "wan", "out [wan]"},
		{"192.0.2.1/32", "172.17.0.2/32", "", "neither 192.0.2.1/32 nor 172.17.0.2/32 is routed through a Link"},
	} {
		flow := &v1alpha1.Flow{}
		flow.Spec.From.CIDR, flow.Spec.To.CIDR, flow.Spec.Link = c.from, c.to, c.link
		links, inbound, err := r.route(flow)
		got := fmt.Sprint(map[bool]string{true: "in ", false: "out "}[inbound], links)
		if err != nil {
			got = err.Error()
		}
		if got != c.want {
			t.Errorf("from %s to %q by %q: got %s, want %s", c.from, c.to, c.link, got, c.want)
		}
	}
}
