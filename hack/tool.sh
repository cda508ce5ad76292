#!/usr/bin/env bash
# Builds the named tools from the versions pinned under hack/tools, and prints
# the folder that holds them. Builds are cached outside the checkout.
#
#   PATH=$(hack/tool.sh etcd kube-apiserver):$PATH
set -euo pipefail

tools=$(cd "$(dirname "$0")/tools" && pwd)
key=$(cat "$tools"/*/go.mod | sha256sum | cut -c1-12)
bin=${DUELINE_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/dueline}/bin-$key
mkdir -p "$bin"

# Kubernetes binaries refuse to work together unless they know their version.
kube_ldflags() {
	local version minor pkg
	version=$(go -C "$tools/cluster" list -m -f '{{.Version}}' k8s.io/kubernetes)
	minor=$(cut -d. -f2 <<<"$version")
	for pkg in k8s.io/component-base/version k8s.io/client-go/pkg/version; do
		printf -- '-X %s.gitVersion=%s -X %s.gitMajor=1 -X %s.gitMinor=%s ' "$pkg" "$version" "$pkg" "$pkg" "$minor"
	done
}

# Prometheus is Debian's, unpacked and not installed, so that no service starts.
fetch_prometheus() {
	local work tool
	work=$(mktemp -d)
	if ! command -v prometheus >/dev/null || ! command -v promtool >/dev/null; then
		echo "fetching Debian's prometheus (once; cached in $bin)" >&2
		(cd "$work" && { apt-get -qq download prometheus || { apt-get -qq update && apt-get -qq download prometheus; }; } && dpkg --extract ./*.deb .) >&2
	fi
	for tool in promtool prometheus; do
		install "$(PATH=$work/usr/bin:$PATH command -v "$tool")" "$bin/"
	done
	rm -r "$work"
}

build() {
	local name=$1 module=cluster package ldflags=
	case $name in
	prometheus | promtool) fetch_prometheus; return ;;
	kube*) package=k8s.io/kubernetes/cmd/$name ldflags=$(kube_ldflags) ;;
	etcd) package=go.etcd.io/etcd/server/v3 ;;
	kind) package=sigs.k8s.io/kind ;;
	helm) package=helm.sh/helm/v4/cmd/helm ;;
	containerd* | ctr) package=github.com/containerd/containerd/v2/cmd/$name ;;
	golangci-lint) module=lint package=github.com/golangci/golangci-lint/v2/cmd/golangci-lint ;;
	controller-gen) module=generate package=sigs.k8s.io/controller-tools/cmd/controller-gen ;;
	*)
		echo "hack/tool.sh: unknown tool $name" >&2
		exit 2
		;;
	esac
	echo "building $name (once; cached in $bin)" >&2
	CGO_ENABLED=0 go -C "$tools/$module" build -ldflags "-s -w $ldflags" -o "$bin/$name.$$" "$package"
	mv "$bin/$name.$$" "$bin/$name"
}

for name in "$@"; do
	[ -x "$bin/$name" ] || build "$name"
done
echo "$bin"
