apiVersion: v1
kind: Pod
metadata:
  name: {{.Name}}
  labels: {app: {{.App}}}
spec:
  nodeName: {{.Node}}
  terminationGracePeriodSeconds: 1
  automountServiceAccountToken: false
  containers:
  - name: traffic
    image: {{testImage}}
    imagePullPolicy: IfNotPresent
    command: [/traffic]
    env: [{name: TRAFFIC_TOKEN, value: "{{token}}"}]
    resources: {requests: {cpu: 50m}}
    securityContext:
      # For a high priority, a large receive buffer, and the packets of a dishonest tenant.
      capabilities: {add: [SYS_NICE, NET_ADMIN]}
