{{- if .Values.disruptionBudget.enabled }}
{{- range $part := .Values.proxy.enabled | ternary (list "server" "proxy") (list "server") }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ include "perpetua.name" $ }}-{{ $part }}
  labels: {{- include "perpetua.labels" (list $ $part) | nindent 4 }}
spec:
  maxUnavailable: {{ $.Values.disruptionBudget.maxUnavailable }}
  selector:
    matchLabels: {{- include "perpetua.selector" (list $ $part) | nindent 6 }}
{{- end }}
{{- end }}
