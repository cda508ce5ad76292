kind: Cluster
apiVersion: kind.x-k8s.io/v1alpha4
networking:
  ipFamily: dual
  kubeProxyMode: nftables
  # pod-network.sh takes its place, so that the suite can change how pods are joined.
  disableDefaultCNI: true
  podSubnet: 10.244.0.0/16,fd00:10:244::/48
nodes:
- role: control-plane
- role: worker
- role: worker
kubeadmConfigPatches:
- |
  kind: InitConfiguration
  skipPhases: [preflight, addon/coredns]
# Without elections these two carry on as soon as a stopped API server returns.
- |
  kind: ClusterConfiguration
  controllerManager:
    extraArgs:
    - {name: leader-elect, value: "false"}
    - {name: allocate-node-cidrs, value: "false"}
  scheduler:
    extraArgs:
    - {name: leader-elect, value: "false"}
- |
  kind: KubeletConfiguration
  failCgroupV1: false
  # The suite kills the same containers again and again.
  crashLoopBackOff: {maxContainerRestartPeriod: 2s}
