apiVersion: apps/v1
kind: Deployment
metadata:
  name: worker
spec:
  # A worker has up to four connections, also while it stops, and Kubernetes does not count a stopping pod.
  # So an update may double the workers for a moment: 2 x 20 x 4, and 40 for the Jobs and for people, is 200.
  strategy:
    rollingUpdate: {maxSurge: 0, maxUnavailable: 25%}
  selector:
    matchLabels: {app: swapscan, role: worker}
  template:
    metadata:
      labels: {app: swapscan, role: worker}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9090"
    spec:
      # A site that is being submitted to may need its whole timeout, and then the database.
      terminationGracePeriodSeconds: 90
      # Sites' names are complete. With the default, each is first tried under the cluster's suffixes.
      dnsConfig:
        options:
          - {name: ndots, value: "1"}
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: swapscan
          # The default seccomp profile forbids the namespaces that Chrome's sandbox needs.
          args: [worker, --listen=:9090, --log-format=json, --no-sandbox]
          env:
            - name: SWAPSCAN_DB
              valueFrom:
                secretKeyRef: {name: database, key: url}
          ports:
            - {name: monitor, containerPort: 9090}
          startupProbe:
            httpGet: {path: /healthz, port: monitor}
            periodSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: monitor}
            periodSeconds: 20
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: monitor}
            periodSeconds: 20
            timeoutSeconds: 10
          resources:
            requests: {cpu: "2", memory: 3Gi, ephemeral-storage: 1Gi}
            limits: {cpu: "2", memory: 6Gi, ephemeral-storage: 4Gi}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
      volumes:
        - name: tmp
          emptyDir: {}
---
# Needs Prometheus and an adapter that offers max(swapscan_backlog_sites) as an
# external metric. Every worker reports the whole backlog, so a sum would be wrong.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: worker
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: worker}
  minReplicas: 1
  maxReplicas: 20 # needs max_connections=200
  metrics:
    - type: External
      external:
        metric: {name: swapscan_backlog_sites}
        target: {type: AverageValue, averageValue: "2000"}
