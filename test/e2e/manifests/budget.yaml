apiVersion: dueline.io/v1alpha1
kind: Budget
metadata:
  name: e2e-budget
  labels: {e2e.dueline.io/suite: "true"}
spec:
  namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: {{.Namespace}}}}
  maxRate: {{.MaxRate}}
  maxBurst: {{.MaxBurst}}
  minDelayBound: {{.MinDelayBound}}
