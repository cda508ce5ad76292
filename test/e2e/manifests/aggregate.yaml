apiVersion: dueline.io/v1alpha1
kind: Aggregate
metadata:
  name: {{.Name}}
  labels: {e2e.dueline.io/suite: "true"}
spec:
  maxRate: 20M
  reservationStep: 20M
  via: [{{.Gateway}}]
