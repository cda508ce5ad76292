# A controller sends its actuators a small packet every 2 ms.
apiVersion: dueline.io/v1alpha1
kind: Flow
metadata:
  name: control-loop
spec:
  from:
    podSelector:
      matchLabels: {app: controller}
  to:
    podSelector:
      matchLabels: {app: gateway}
  protocol: UDP
  ports: [4840]
  traffic:
    buckets:
    - {rate: 500k, burst: 500}
    maxPacketSize: 125
  delayBound: 5ms
