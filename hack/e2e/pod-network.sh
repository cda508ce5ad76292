#!/usr/bin/env bash
# Runs inside a kind node and joins its pods to the other nodes' in one of four ways:
#
#   pod-network routed       straight over eth0
#   pod-network masquerade   the same, from the node's own address
#   pod-network vxlan        each IP family in a tunnel of that family
#   pod-network gateway      routed, by way of the last node
#
# Line N of /etc/pod-network is "NAME IPV4 IPV6" of the node whose pods are in
# 10.244.N.0/24 and fd00:10:244:N::/64.
set -euo pipefail

mode=$1
self=$(awk -v name="$(hostname)" '$1 == name { print NR }' /etc/pod-network)

first_time() {
	# With no source check on the pods' interfaces, a forged packet gets as far as Dueline.
	sysctl -qw net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1 net.ipv4.conf.{all,default,eth0}.rp_filter=0 \
		net.ipv6.conf.default.accept_dad=0
	# A gateway sends packets back out of eth0, and must not talk its neighbours out of using it.
	sysctl -qw net.ipv4.conf.{all,eth0}.send_redirects=0
	mkdir -p /etc/cni/net.d
	# The MTU leaves room for VXLAN over IPv6.
	cat >/etc/cni/net.d/10-pods.conflist <<-JSON
		{"cniVersion": "0.4.0", "name": "pods", "plugins": [{
		  "type": "ptp",
		  "mtu": $(($(cat /sys/class/net/eth0/mtu) - 70)),
		  "ipam": {
		    "type": "host-local",
		    "dataDir": "/run/cni-ipam",
		    "ranges": [[{"subnet": "10.244.$self.0/24"}], [{"subnet": "fd00:10:244:$self::/64"}]],
		    "routes": [{"dst": "0.0.0.0/0"}, {"dst": "::/0"}]
		  }
		}]}
	JSON
	ip link add vxlan4 address "02:00:00:00:04:0$self" type vxlan id 4 dstport 4789 dev eth0 nolearning
	ip link add vxlan6 address "02:00:00:00:06:0$self" type vxlan id 6 dstport 4789 dev eth0 nolearning local ::
	ip address add "10.244.0.$self/24" dev vxlan4
	ip address add "fd00:10:244::$self/64" dev vxlan6 nodad
	ip link set vxlan4 up
	ip link set vxlan6 up
}

# reach N IPV4 IPV6 routes to node N's pods.
reach() {
	local n=$1 via4=$2 via6=$3
	if [ "$mode" = vxlan ]; then
		bridge fdb replace "02:00:00:00:04:0$n" dev vxlan4 dst "$via4"
		bridge fdb replace "02:00:00:00:06:0$n" dev vxlan6 dst "$via6"
		via4=10.244.0.$n via6=fd00:10:244::$n
		ip neighbour replace "$via4" lladdr "02:00:00:00:04:0$n" dev vxlan4
		ip neighbour replace "$via6" lladdr "02:00:00:00:06:0$n" dev vxlan6
	fi
	ip route replace "10.244.$n.0/24" via "$via4"
	ip route replace "fd00:10:244:$n::/64" via "$via6"
}

[ -e /sys/class/net/vxlan6 ] || first_time

n=0
while read -r _ address4 address6; do
	n=$((n + 1))
	if [ "$mode" = gateway ] && [ "$self" != "$(wc -l </etc/pod-network)" ]; then
		read -r _ address4 address6 <<<"$(tail -n 1 /etc/pod-network)"
	fi
	[ "$n" = "$self" ] || reach "$n" "$address4" "$address6"
done </etc/pod-network

nft 'add table inet pod-network; delete table inet pod-network'
[ "$mode" != masquerade ] || nft -f - <<-NFT
	table inet pod-network {
		chain postrouting {
			type nat hook postrouting priority srcnat
			oifname eth0 ip saddr 10.244.$self.0/24 masquerade
			oifname eth0 ip6 saddr fd00:10:244:$self::/64 masquerade
		}
	}
NFT
