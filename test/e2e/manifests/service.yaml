apiVersion: v1
kind: Service
metadata: {name: receiver}
spec:
  ipFamilyPolicy: PreferDualStack
  selector: {app: receiver}
  ports:
  {{- range $port, $target := .}}
  - {name: udp-{{$port}}, protocol: UDP, port: {{$port}}, targetPort: {{$target}}}
  {{- end}}
