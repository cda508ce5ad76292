apiVersion: v1
kind: Namespace
metadata:
  name: dueline-system
  labels:
    app.kubernetes.io/name: dueline
    # The agent needs the host's network, a host path and three capabilities.
    pod-security.kubernetes.io/enforce: privileged
