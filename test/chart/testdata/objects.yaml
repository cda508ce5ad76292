apiVersion: dueline.io/v1alpha1
kind: Link
metadata: {name: uplink}
spec: {rate: 1G}
---
apiVersion: dueline.io/v1alpha1
kind: Budget
metadata: {name: everyone}
spec: {maxRate: 100M}
---
apiVersion: dueline.io/v1alpha1
kind: Flow
metadata: {name: voice, namespace: default}
spec:
  from: {podSelector: {}}
  traffic: {buckets: [{rate: 2M, burst: 16Ki}]}
  delayBound: 5ms
---
{apiVersion: v1, kind: Node, metadata: {name: a}}
---
{apiVersion: v1, kind: Node, metadata: {name: b}}
