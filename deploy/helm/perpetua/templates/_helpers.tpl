{{/* Short enough for the suffix "-replicas". */}}
{{- define "perpetua.name" -}}
{{- $name := contains .Chart.Name .Release.Name | ternary .Release.Name (printf "%s-%s" .Release.Name .Chart.Name) -}}
{{- $name | trunc 54 | trimSuffix "-" -}}
{{- end }}

{{/* The next three take a list: the root, and "server" or "proxy". */}}
{{- define "perpetua.selector" -}}
app.kubernetes.io/name: {{ (first .).Chart.Name }}
app.kubernetes.io/instance: {{ (first .).Release.Name }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "perpetua.labels" -}}
{{ include "perpetua.selector" . }}
app.kubernetes.io/version: {{ (first .).Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ (first .).Release.Service }}
{{- end }}

{{- define "perpetua.podSettings" -}}
{{- $values := (first .).Values -}}
automountServiceAccountToken: false
enableServiceLinks: false
terminationGracePeriodSeconds: {{ add $values.server.drainDelaySeconds $values.server.gracePeriodSeconds 5 }}
securityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  seccompProfile: {type: RuntimeDefault}
topologySpreadConstraints:
  - maxSkew: 1
    topologyKey: kubernetes.io/hostname
    whenUnsatisfiable: ScheduleAnyway
    labelSelector:
      matchLabels: {{- include "perpetua.selector" . | nindent 8 }}
{{- range $key := list "imagePullSecrets" "nodeSelector" "tolerations" "affinity" }}
{{- with get $values $key }}
{{ $key }}: {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}
{{- end }}

{{- define "perpetua.containerSecurity" -}}
readOnlyRootFilesystem: true
allowPrivilegeEscalation: false
capabilities: {drop: [ALL]}
{{- end }}

{{- define "perpetua.haproxy" -}}
{{- $tls := .Values.tls -}}
{{- $slots := .Values.autoscaling.enabled | ternary .Values.autoscaling.maxReplicas .Values.replicas -}}
{{- $cpu := dig "limits" "cpu" 1 (.Values.proxy.resources | default dict) | toString -}}
global
  maxconn 4096
  # One for each core of the CPU limit. HAProxy would start one for each of the node's.
  nbthread {{ divf (trimSuffix "m" $cpu) (hasSuffix "m" $cpu | ternary 1000 1) | ceil | int }}

defaults
  mode http
  timeout connect 2s
  timeout client 1h
  timeout server 1h
  option abortonclose
  http-error status 502
  http-error status 503

resolvers cluster
  parse-resolv-conf
  accepted_payload_size 8192
  hold valid 2s

frontend perpetua
  {{- if $tls.secretName }}
  bind 0.0.0.0:50051 ssl crt /etc/perpetua/tls/tls.crt alpn h2 {{- if $tls.mutual }} ca-file /etc/perpetua/tls/ca.crt verify required{{ end }}
  {{- else }}
  bind 0.0.0.0:50051 proto h2
  {{- end }}
  default_backend replicas

frontend probes
  bind 0.0.0.0:9090
  http-request return status 503 if { path /readyz } { nbsrv(replicas) eq 0 }
  http-request return status 200

backend replicas
  balance hdr(x-perpetua-model)
  hash-type consistent
  retries 3
  option redispatch 1
  option httpchk
  http-check connect port 9090 proto h1
  http-check send meth GET uri /readyz
  default-server proto h2 check inter 500ms fall 2 rise 2
  # Each proxy pod finds the replicas in its own order, so they agree only if addresses are hashed.
  .if version_atleast(3.0)
  default-server hash-key addr
  .endif
  {{- if $tls.secretName }}
  default-server ssl alpn h2 verify required ca-file /etc/perpetua/tls/ca.crt {{- if $tls.mutual }} crt /etc/perpetua/tls/tls.crt{{ end }}
  {{- end }}
  # There are slots to spare for the extra pods of a rolling update.
  server-template replica {{ add (mul $slots 2) 2 }} {{ include "perpetua.name" . }}-replicas.{{ .Release.Namespace }}.svc.{{ .Values.proxy.clusterDomain }}:50051 resolvers cluster resolve-prefer ipv4 init-addr none
{{- end }}
