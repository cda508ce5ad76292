#!/bin/sh
# Gives containerd the images that kubeadm would otherwise pull.
set -eu

case $(hostname) in
*-control-plane) set -- /kind/images/*.tar ;;
*) set -- /kind/images/pause.tar /kind/images/kube-proxy.tar ;;
esac
for archive; do
	ctr --namespace k8s.io images import "$archive"
done
touch /var/lib/containerd/imported
