# For "dueline shape", on a host with no cluster.
apiVersion: dueline.io/v1alpha1
kind: Link
metadata:
  name: uplink
spec:
  rate: 100M
---
# What this host sends to a voice gateway has a bound.
apiVersion: dueline.io/v1alpha1
kind: Flow
metadata:
  name: voice
spec:
  from: {cidr: 0.0.0.0/0}
  to: {cidr: 192.0.2.2/32}
  protocol: UDP
  ports: [5004]
  traffic:
    buckets:
    - {rate: 2M, burst: 4Ki}
    maxPacketSize: 250
  delayBound: 5ms
---
# What one network sends to this host is limited.
apiVersion: dueline.io/v1alpha1
kind: Flow
metadata:
  name: uploads
spec:
  from: {cidr: 203.0.113.0/24}
  traffic:
    buckets:
    - {rate: 10M, burst: 128Ki}
