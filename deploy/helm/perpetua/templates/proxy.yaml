{{- if .Values.proxy.enabled }}
{{- $part := list . "proxy" }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "perpetua.name" . }}-proxy
  labels: {{- include "perpetua.labels" $part | nindent 4 }}
data:
  haproxy.cfg: |
    {{- include "perpetua.haproxy" . | nindent 4 }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "perpetua.name" . }}-proxy
  labels: {{- include "perpetua.labels" $part | nindent 4 }}
spec:
  replicas: {{ .Values.proxy.replicas }}
  selector:
    matchLabels: {{- include "perpetua.selector" $part | nindent 6 }}
  template:
    metadata:
      labels: {{- include "perpetua.labels" $part | nindent 8 }}
      annotations:
        # Restarts the proxy when its configuration changes.
        checksum/config: {{ include "perpetua.haproxy" . | sha256sum }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      {{- include "perpetua.podSettings" $part | nindent 6 }}
      containers:
        - name: proxy
          image: {{ quote .Values.proxy.image }}
          command: [haproxy, -W, -db, -f, /etc/haproxy/haproxy.cfg]
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: probes, containerPort: 9090}
          readinessProbe:
            httpGet: {path: /readyz, port: probes}
            periodSeconds: 2
          livenessProbe:
            httpGet: {path: /healthz, port: probes}
          lifecycle:
            # Keeps listening until the Service has stopped sending connections.
            preStop:
              exec:
                command: [sleep, {{ quote .Values.server.drainDelaySeconds }}]
          resources: {{- toYaml .Values.proxy.resources | nindent 12 }}
          securityContext: {{- include "perpetua.containerSecurity" . | nindent 12 }}
          volumeMounts:
            - {name: config, mountPath: /etc/haproxy, readOnly: true}
            {{- if .Values.tls.secretName }}
            - {name: tls, mountPath: /etc/perpetua/tls, readOnly: true}
            {{- end }}
      volumes:
        - name: config
          configMap: {name: {{ include "perpetua.name" . }}-proxy}
        {{- if .Values.tls.secretName }}
        - name: tls
          secret:
            secretName: {{ .Values.tls.secretName }}
            defaultMode: 288
            items:
              - {key: tls.crt, path: tls.crt}
              # HAProxy looks for the key under the certificate's name.
              - {key: tls.key, path: tls.crt.key}
              - {key: ca.crt, path: ca.crt}
        {{- end }}
{{- end }}
