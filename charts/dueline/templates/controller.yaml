apiVersion: apps/v1
kind: Deployment
metadata:
  name: dueline-controller
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "dueline.labels" (list . "controller") | nindent 4 }}
spec:
  replicas: {{ .Values.controller.replicas }}
  selector:
    matchLabels:
      {{- include "dueline.selector" "controller" | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "dueline.labels" (list . "controller") | nindent 8 }}
      {{- with .Values.controller.podAnnotations }}
      annotations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      serviceAccountName: dueline-controller
      {{- include "dueline.placement" (list . .Values.controller) | nindent 6 }}
      affinity:
        {{- with .Values.controller.affinity }}
        {{- toYaml . | nindent 8 }}
        {{- else }}
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
          - weight: 100
            podAffinityTerm:
              topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels:
                  {{- include "dueline.selector" "controller" | nindent 18 }}
        {{- end }}
      containers:
      - name: controller
        {{- include "dueline.image" . | nindent 8 }}
        args:
        - controller
        - --leader-elect
        - --leader-election-namespace={{ .Release.Namespace }}
        - --health-probe-bind-address=:8081
        - --metrics-bind-address=:8080
        ports:
        - {name: metrics, containerPort: 8080}
        - {name: health, containerPort: 8081}
        livenessProbe:
          httpGet: {path: /healthz, port: health}
          timeoutSeconds: 5
          failureThreshold: 6
        readinessProbe:
          httpGet: {path: /readyz, port: health}
          timeoutSeconds: 5
          periodSeconds: 5
        {{- with .Values.controller.resources }}
        resources:
          {{- toYaml . | nindent 10 }}
        {{- end }}
        terminationMessagePolicy: FallbackToLogsOnError
        securityContext:
          {{- include "dueline.unprivileged" . | nindent 10 }}
