# The cluster that "dueline demo" builds out of network namespaces. It is not for
# kubectl, but "dueline check -f examples -f examples/demo" reads it.
apiVersion: v1
kind: Node
metadata: {name: node-a}
---
apiVersion: v1
kind: Node
metadata: {name: node-b}
---
apiVersion: v1
kind: Pod
metadata: {name: controller, labels: {app: controller}}
spec: {nodeName: node-a, containers: [{name: main, image: none}]}
status: {podIP: 10.244.1.2}
---
apiVersion: v1
kind: Pod
metadata: {name: mixer, labels: {app: mixer}}
spec: {nodeName: node-a, containers: [{name: main, image: none}]}
status: {podIP: 10.244.1.3}
---
apiVersion: v1
kind: Pod
metadata: {name: camera, labels: {app: camera}}
spec: {nodeName: node-a, containers: [{name: main, image: none}]}
status: {podIP: 10.244.1.4}
---
apiVersion: v1
kind: Pod
metadata: {name: backup, labels: {app: backup}}
spec: {nodeName: node-a, containers: [{name: main, image: none}]}
status: {podIP: 10.244.1.5}
---
apiVersion: v1
kind: Pod
metadata: {name: gateway, labels: {app: gateway}}
spec: {nodeName: node-b, containers: [{name: main, image: none}]}
status: {podIP: 10.244.2.2}
