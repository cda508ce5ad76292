# A Service with many endpoints, none of which exists. Being headless, it costs kube-proxy nothing.
apiVersion: v1
kind: Service
metadata: {name: crowd}
spec: {clusterIP: None}
{{- range $i, $addresses := .}}
---
apiVersion: discovery.k8s.io/v1
kind: EndpointSlice
metadata:
  name: crowd-{{$i}}
  labels: {kubernetes.io/service-name: crowd}
addressType: IPv4
endpoints:
{{- range $addresses}}
- addresses: [{{.}}]
{{- end}}
{{- end}}
