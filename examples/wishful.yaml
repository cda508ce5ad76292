# This one is refused: the link needs 42 ms just to send its burst.
apiVersion: dueline.io/v1alpha1
kind: Flow
metadata:
  name: wishful
spec:
  from:
    podSelector:
      matchLabels: {app: backup}
  to:
    podSelector:
      matchLabels: {app: gateway}
  protocol: UDP
  ports: [9000]
  traffic:
    buckets:
    - {rate: 30M, burst: 512Ki}
  delayBound: 10ms
