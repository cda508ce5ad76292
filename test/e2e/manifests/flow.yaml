apiVersion: dueline.io/v1alpha1
kind: Flow
metadata: {name: {{.Name}}}
spec:
  from: {{.From}}
  to: {{.To}}
  protocol: {{or .Protocol "UDP"}}
  ports: [{{.Port}}{{range .MorePorts}}, {{.}}{{end}}]
  traffic:
    buckets: [{rate: {{.Rate}}, burst: {{.Burst}}}]
  {{- with .Bound}}
  delayBound: {{.}}
  {{- end}}
  {{- with .Aggregate}}
  aggregate: {{.}}
  {{- end}}
  {{- with .Excess}}
  excess: {{.}}
  {{- end}}
