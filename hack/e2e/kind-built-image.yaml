# Appended to kind.yaml's patches when the node image is the one from node-image.sh.
- |
  kind: KubeletConfiguration
  cgroupDriver: cgroupfs
  cgroupRoot: /
