apiVersion: v1
kind: Namespace
metadata:
  name: {{.}}
  labels:
    e2e.dueline.io/suite: "true"
    pod-security.kubernetes.io/enforce: privileged
