#!/usr/bin/env bash
# Runs a Docker engine that shares nothing with the machine but its kernel. It
# has its own network, mount and process namespaces and no route out, so the
# machine's interfaces, firewall and Docker stay as they are.
#
#   private-docker.sh start DIR            keep its data and log in DIR
#   private-docker.sh exec DIR COMMAND...  run COMMAND where it can reach the containers
#   private-docker.sh running DIR
#   private-docker.sh stop DIR             end it, with every container
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=hack/e2e/prerequisites.sh
. "$here/prerequisites.sh"

action=$1 dir=$2
shift 2
engine=$cache/docker-engine
cgroup=dueline-e2e-$(cksum <<<"$dir" | cut -d' ' -f1)
export PATH=$engine/usr/bin:$engine/usr/sbin:$PATH:/usr/sbin:/sbin DOCKER_HOST=unix://$dir/docker.sock
unset DOCKER_CONTEXT DOCKER_TLS_VERIFY

# The packages are unpacked, not installed: installing them would start a
# service and replace the machine's own Docker client.
unpack_engine() {
	apt_install iproute2 iptables jq libdevmapper1.02.1 libseccomp2 procps
	[ ! -d "$engine" ] || return 0
	say "unpacking Docker (once; cached in $engine)"
	apt_refresh
	local deb packages=(docker.io containerd runc)
	if apt-cache show docker-cli 2>/dev/null | grep '^Package:' >/dev/null; then
		packages+=(docker-cli)
	fi
	rm -rf "$engine.new"
	mkdir -p "$engine.new"
	(cd "$engine.new" && apt-get download -qq -o APT::Sandbox::User=root "${packages[@]}")
	for deb in "$engine.new"/*.deb; do
		dpkg-deb --extract "$deb" "$engine.new"
		rm "$deb"
	done
	mv "$engine.new" "$engine"
}

# init is the first process of the namespaces. When it ends, so do all the others.
init() {
	local path layer flags=()
	ip link set lo up
	mount -t tmpfs tmpfs /run
	# Docker makes a key in /etc, a plugin folder in /opt and /lib/modules.
	for path in /etc /opt "$(realpath /lib)"; do
		[ -d "$path" ] || continue
		layer=/run/layers$path
		mkdir -p "$layer/upper" "$layer/work"
		mount -t overlay overlay -o "lowerdir=$path,upperdir=$layer/upper,workdir=$layer/work" "$path"
	done
	rm -f /etc/resolv.conf
	echo 'nameserver 127.0.0.1' >/etc/resolv.conf
	echo '{}' >/run/daemon.json
	# Older engines lower their OOM score by default, which takes CAP_SYS_RESOURCE.
	if dockerd --help | grep -e --oom-score-adjust >/dev/null; then
		flags+=(--oom-score-adjust 0)
	fi
	dockerd --config-file /run/daemon.json --host "$DOCKER_HOST" --data-root "$dir/data" \
		--storage-driver overlay2 --exec-opt native.cgroupdriver=cgroupfs --cgroup-parent "$cgroup" \
		--dns 127.0.0.1 --add-runtime "bounded=$here/bounded-runc.sh" --default-runtime bounded "${flags[@]}" &
	wait $!
}

# holder prints the id of the process that made the namespaces, if it is alive.
holder() {
	local pid
	pid=$(cat "$dir/pid" 2>/dev/null) && grep -qzxF "$dir" "/proc/$pid/cmdline" 2>/dev/null && echo "$pid"
}

start() {
	if [ "$(uname -s)" != Linux ] || [ "$(id -u)" != 0 ] || ! command -v apt-get >/dev/null; then
		die "needs a Docker that can pull kind's node image, or else root on Debian to run a private one"
	fi
	unpack_engine
	mkdir -p "$dir"
	# shellcheck disable=SC2016 # the inner shell expands these
	setsid --fork sh -c 'echo $$ >"$1/pid" && exec unshare --net --mount --pid --mount-proc --kill-child "$0" init "$1"' \
		"$here/private-docker.sh" "$dir" </dev/null >"$dir/dockerd.log" 2>&1
	for _ in $(seq 120); do
		sleep 0.5
		if docker info >/dev/null 2>&1; then return; fi
		holder >/dev/null || break
	done
	tail -n 20 "$dir/dockerd.log" >&2
	die "the private Docker did not start"
}

stop() {
	local pid first
	if pid=$(holder); then
		# The holder outlives its child, which outlives the rest of the namespace.
		first=$(pgrep --parent "$pid") || first=$pid
		kill -KILL "$first"
		for _ in $(seq 600); do
			holder >/dev/null || break
			sleep 0.1
		done
		if holder >/dev/null; then die "the private Docker (process $pid) did not stop"; fi
	fi
	find /sys/fs/cgroup -depth -type d \( -name "$cgroup" -o -path "*/$cgroup/*" \) -delete
	rm -rf "$dir"
}

case $action in
start | stop | init) "$action" ;;
running) holder >/dev/null ;;
exec)
	pid=$(holder) || die "the private Docker is not running"
	exec nsenter --target "$pid" --net "$@"
	;;
*) die "unknown action $action" ;;
esac
