# RBAC cannot tell one agent from another. The API server can, because a pod's
# token is bound to its node.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: dueline-agent
  labels:
    {{- include "dueline.labels" (list . "agent") | nindent 4 }}
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
    - apiGroups: [dueline.io]
      apiVersions: ["*"]
      resources: [nodeplans/status]
      operations: [UPDATE]
    - apiGroups: [events.k8s.io]
      apiVersions: ["*"]
      resources: [events]
      operations: [CREATE, UPDATE]
  matchConditions:
  - name: is-agent
    expression: request.userInfo.username == 'system:serviceaccount:{{ .Release.Namespace }}:dueline-agent'
  variables:
  - name: node
    expression: request.userInfo.?extra[?'authentication.kubernetes.io/node-name'][?0].orValue('')
  - name: plan
    expression: >-
      request.resource.resource == 'nodeplans' ? object.metadata.name
      : object.?regarding.?kind.orValue('') == 'NodePlan' ? object.regarding.?name.orValue('') : ''
  validations:
  - expression: variables.node != ''
    message: an agent needs a token that is bound to its node
    reason: Forbidden
  - expression: variables.plan == variables.node
    message: an agent may report only on its own node's NodePlan
    reason: Forbidden
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: dueline-agent
  labels:
    {{- include "dueline.labels" (list . "agent") | nindent 4 }}
spec:
  policyName: dueline-agent
  validationActions: [Deny]
