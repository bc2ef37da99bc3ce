image:
  # Build the Dockerfile, push it to your registry, and name it here.
  repository: perpetua
  # The chart's appVersion if empty.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# Used only when autoscaling is off.
replicas: 2
autoscaling:
  enabled: true
  minReplicas: 2
  maxReplicas: 8
  targetCpuPercent: 70
disruptionBudget:
  enabled: true
  maxUnavailable: 1

# The server starts one solver thread for each core of the CPU limit. The memory limit is its budget,
# and the cache and the queues get less than is set below if they would not fit in it.
resources:
  requests: {cpu: "1", memory: 512Mi}
  limits: {cpu: "2", memory: 1Gi}

server:
  cacheMb: 256
  queueMb: 256
  logFormat: json
  # On a stop: how long to go on taking calls while the proxy and the Service learn of it, and then
  # how long accepted calls have to finish.
  drainDelaySeconds: 5
  gracePeriodSeconds: 30
  extraArgs: []

service:
  type: ClusterIP
  port: 50051
  annotations: {}

tls:
  # A Secret with tls.crt and tls.key. It turns TLS on. `mutual` and the proxy also need ca.crt.
  secretName: ""
  # Clients must show a certificate that ca.crt signed.
  mutual: false

metrics:
  # Adds the prometheus.io annotations to the server's pods.
  scrape: false

# HAProxy balances each call, and keeps a model on one replica's cache. Without it a client's
# connection stays with one replica.
proxy:
  enabled: true
  image: haproxy:3.0
  replicas: 2
  clusterDomain: cluster.local
  resources:
    requests: {cpu: 250m, memory: 128Mi}
    limits: {cpu: "1", memory: 512Mi}

podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
