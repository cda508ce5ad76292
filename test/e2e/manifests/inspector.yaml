apiVersion: v1
kind: Pod
metadata: {name: {{.Name}}}
spec:
  nodeName: {{.Node}}
  hostNetwork: true
  hostPID: true
  restartPolicy: Never
  automountServiceAccountToken: false
  containers:
  - name: inspect
    image: {{testImage}}
    imagePullPolicy: IfNotPresent
    command: [/inspect]
    securityContext:
      capabilities: {add: [NET_ADMIN, BPF]}
    volumeMounts: [{name: bpffs, mountPath: /sys/fs/bpf, readOnly: true}]
  volumes: [{name: bpffs, hostPath: {path: /sys/fs/bpf}}]
