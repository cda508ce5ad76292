# Each mixer pod may send 2 Mbit/s of voice, and no packet may take over 8 ms.
apiVersion: dueline.io/v1alpha1
kind: Flow
metadata:
  name: voice
spec:
  from:
    podSelector:
      matchLabels: {app: mixer}
  to:
    podSelector:
      matchLabels: {app: gateway}
  protocol: UDP
  ports: [5004]
  traffic:
    buckets:
    - {rate: 2M, burst: 4Ki}
    maxPacketSize: 250
  delayBound: 8ms
