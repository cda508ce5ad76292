apiVersion: apps/v1
kind: Deployment
metadata: {name: {{.App}}}
spec:
  replicas: {{.Replicas}}
  selector: {matchLabels: {app: {{.App}}}}
  template:
    metadata: {labels: {app: {{.App}}}}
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
          capabilities: {add: [SYS_NICE]}
