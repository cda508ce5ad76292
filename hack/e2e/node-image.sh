#!/usr/bin/env bash
# Makes a kind node image with no registry, from Debian's packages and the
# Kubernetes that hack/tools pins, and imports it into Docker as NAME.
#
#   node-image.sh --fetch   get the parts, which needs the network but not Docker
#   node-image.sh NAME      put them together, which needs Docker but no network
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=hack/e2e/prerequisites.sh
. "$here/prerequisites.sh"

suite=bookworm
packages=systemd,systemd-sysv,dbus,busybox-static,containernetworking-plugins,iproute2,iptables,nftables,procps,runc
programs=(containerd containerd-shim-runc-v2 ctr kubeadm kubectl kubelet)
servers=(etcd kube-apiserver kube-controller-manager kube-proxy kube-scheduler)

bin=$("$here/../tool.sh" "${programs[@]}" "${servers[@]}")
digest() { sha256sum | cut -c1-12; }
base=$cache/debian-$(digest <<<"$suite $packages").tar
image=$cache/node-$({ basename "$bin" && cat "$0" "$here"/node/*; } | digest).tar
root=$cache/node-root

bootstrap() {
	say "installing Debian for the nodes (once; cached in $base)"
	apt_install debootstrap debian-archive-keyring
	rm -rf "$root"
	# In a mount namespace, so that an interrupted run leaves nothing mounted.
	unshare --mount debootstrap --variant=minbase --include="$packages" "$suite" "$root" ${DEBIAN_MIRROR:+"$DEBIAN_MIRROR"} >/dev/null
	rm -rf "$root"/var/cache/apt/* "$root"/var/lib/apt/lists/* "$root"/usr/share/{doc,locale,man}
	tar -C "$root" -cf "$base.new" .
	mv "$base.new" "$base"
}

# save_image NAME REFERENCE makes one of the images that kubeadm expects to pull.
save_image() {
	local name=$1 reference=$2 files=$root/tmp/$1 entrypoint=()
	mkdir -p "$files/usr/local/bin"
	if [ "$name" = pause ]; then
		cp "$root/bin/busybox" "$files/usr/local/bin/sleep"
		entrypoint=(--change 'ENTRYPOINT ["sleep", "2147483647"]')
	else
		cp "$bin/$name" "$files/usr/local/bin/"
	fi
	if [ "$name" = kube-proxy ]; then
		{ echo /usr/sbin/nft && chroot "$root" ldd /usr/sbin/nft | grep -o '/[^ ]*'; } |
			chroot "$root" xargs cp --dereference --parents --target-directory "/tmp/$name"
	fi
	tar -C "$files" -c . | docker import --change 'ENV PATH=/usr/local/bin:/usr/sbin' "${entrypoint[@]}" - "$reference" >/dev/null
	docker save --output "$root/kind/images/$name.tar" "$reference"
	docker rmi "$reference" >/dev/null
	rm -r "$files"
}

assemble() {
	say "building the node image (once; cached in $image)"
	local version reference name units=$root/etc/systemd/system
	rm -rf "$root" "$cache"/node-*.tar
	mkdir -p "$root"/{kind/images,kind/manifests,etc/containerd,etc/kubernetes/manifests,opt/cni}
	tar -C "$root" -xf "$base"
	for name in "${programs[@]}"; do cp "$bin/$name" "$root/usr/local/bin/"; done
	ln -s /usr/lib/cni "$root/opt/cni/bin"

	version=$("$bin/kubeadm" version --output short)
	echo "$version" >"$root/kind/version"
	for reference in $("$bin/kubeadm" config images list --kubernetes-version "$version"); do
		name=${reference##*/} name=${name%:*}
		[ "$name" = coredns ] || save_image "$name" "$reference"
		[ "$name" != pause ] || sed "s|@PAUSE@|$reference|" "$here/node/containerd.toml" >"$root/etc/containerd/config.toml"
	done

	install "$here/node/entrypoint.sh" "$here/node/import-images.sh" "$root/usr/local/bin/"
	install -m 644 "$here"/node/*.service "$units/"
	chroot "$root" systemctl --quiet enable containerd import-images kubelet
	# These would act on the machine, whose kernel and devices a node shares.
	for name in systemd-{sysctl,binfmt,modules-load,random-seed,pstore,logind}.service getty.target console-getty.service \
		timers.target e2scrub_reap.service modprobe@.service \
		proc-sys-fs-binfmt_misc.automount sys-kernel-{config,debug,tracing}.mount; do
		ln -sf /dev/null "$units/$name"
	done
	echo ReadKMsg=no >>"$root/etc/systemd/journald.conf"

	tar -C "$root" -cf "$image.new" .
	mv "$image.new" "$image"
}

trap 'rm -rf "$root" "$base.new" "$image.new"' EXIT
case $1 in
--fetch) [ -f "$base" ] || bootstrap ;;
*)
	[ -f "$image" ] || assemble
	docker import --change 'ENV container=docker PATH=/usr/local/bin:/usr/sbin:/usr/bin' \
		--change 'ENTRYPOINT ["/usr/local/bin/entrypoint.sh"]' - "$1" <"$image" >/dev/null
	;;
esac
