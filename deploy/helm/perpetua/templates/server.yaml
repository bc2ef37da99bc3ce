{{- $part := list . "server" }}
{{- if and .Values.tls.mutual (not .Values.tls.secretName) }}
{{- fail "tls.mutual needs tls.secretName" }}
{{- end }}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "perpetua.name" . }}
  labels: {{- include "perpetua.labels" $part | nindent 4 }}
spec:
  {{- if not .Values.autoscaling.enabled }}
  replicas: {{ .Values.replicas }}
  {{- end }}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 25%}
  # Time for the proxy to find a new pod before an old one goes. A cluster may cache DNS for 30 s.
  minReadySeconds: 40
  selector:
    matchLabels: {{- include "perpetua.selector" $part | nindent 6 }}
  template:
    metadata:
      labels: {{- include "perpetua.labels" $part | nindent 8 }}
      annotations:
        kubectl.kubernetes.io/default-container: server
        {{- if .Values.metrics.scrape }}
        prometheus.io/scrape: "true"
        prometheus.io/port: "9090"
        prometheus.io/path: /metrics
        {{- end }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      {{- include "perpetua.podSettings" $part | nindent 6 }}
      containers:
        - name: server
          image: {{ printf "%s:%v" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          command: [perpetua-server]
          args:
            - --listen=0.0.0.0:50051
            - --admin_listen=0.0.0.0:9090
            - --cache_mb={{ int .Values.server.cacheMb }}
            - --max_queue_mb={{ int .Values.server.queueMb }}
            - --log_format={{ .Values.server.logFormat }}
            - --drain_delay={{ int .Values.server.drainDelaySeconds }}s
            - --grace_period={{ int .Values.server.gracePeriodSeconds }}s
            {{- if .Values.tls.secretName }}
            - --tls_cert=/etc/perpetua/tls/tls.crt
            - --tls_key=/etc/perpetua/tls/tls.key
            {{- end }}
            {{- if .Values.tls.mutual }}
            - --tls_client_ca=/etc/perpetua/tls/ca.crt
            {{- end }}
            {{- range .Values.server.extraArgs }}
            - {{ quote . }}
            {{- end }}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: admin, containerPort: 9090}
          readinessProbe:
            httpGet: {path: /readyz, port: admin}
            periodSeconds: 2
            timeoutSeconds: 2
          livenessProbe:
            httpGet: {path: /healthz, port: admin}
            periodSeconds: 10
            timeoutSeconds: 5
          resources: {{- toYaml .Values.resources | nindent 12 }}
          securityContext: {{- include "perpetua.containerSecurity" . | nindent 12 }}
          {{- if .Values.tls.secretName }}
          volumeMounts:
            - {name: tls, mountPath: /etc/perpetua/tls, readOnly: true}
      volumes:
        - name: tls
          secret: {secretName: {{ .Values.tls.secretName }}, defaultMode: 288}
          {{- end }}
