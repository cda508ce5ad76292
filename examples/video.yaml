# A camera sends 20 Mbit/s, a whole frame at a time.
apiVersion: dueline.io/v1alpha1
kind: Flow
metadata:
  name: video
spec:
  from:
    podSelector:
      matchLabels: {app: camera}
  to:
    podSelector:
      matchLabels: {app: gateway}
  protocol: UDP
  ports: [5006]
  traffic:
    buckets:
    - {rate: 20M, burst: 64Ki}
  delayBound: 20ms
