# Every node's default interface, which carries 100 Mbit/s.
apiVersion: dueline.io/v1alpha1
kind: Link
metadata:
  name: uplink
spec:
  rate: 100M
