{{- $front := list . (.Values.proxy.enabled | ternary "proxy" "server") }}
# What clients call.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "perpetua.name" . }}
  labels: {{- include "perpetua.labels" $front | nindent 4 }}
  {{- with .Values.service.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ .Values.service.type }}
  selector: {{- include "perpetua.selector" $front | nindent 4 }}
  ports:
    - {name: grpc, port: {{ .Values.service.port }}, targetPort: grpc}
---
# One address for each replica, for the proxy and for monitoring.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "perpetua.name" . }}-replicas
  labels: {{- include "perpetua.labels" (list . "server") | nindent 4 }}
spec:
  clusterIP: None
  selector: {{- include "perpetua.selector" (list . "server") | nindent 4 }}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
    - {name: admin, port: 9090, targetPort: admin}
