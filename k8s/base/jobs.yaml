# Both Jobs are safe to repeat, and are retried until the database is up.
apiVersion: batch/v1
kind: Job
metadata:
  name: migrate
spec:
  backoffLimit: 10
  ttlSecondsAfterFinished: 600
  template:
    metadata:
      labels: {app: swapscan, role: migrate}
    spec:
      restartPolicy: OnFailure
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: migrate
          image: swapscan
          args: [migrate]
          env:
            - name: SWAPSCAN_DB
              valueFrom:
                secretKeyRef: {name: database, key: url}
          resources:
            requests: {cpu: 100m, memory: 64Mi}
            limits: {cpu: "1", memory: 256Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: enqueue
spec:
  backoffLimit: 10
  ttlSecondsAfterFinished: 600
  template:
    metadata:
      labels: {app: swapscan, role: enqueue}
    spec:
      restartPolicy: OnFailure
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        # A list of a million sites does not fit in a ConfigMap.
        - name: download
          image: swapscan
          command: [curl, --fail, --silent, --show-error, --location, --output, /list/sites, $(LIST_URL)]
          envFrom:
            - configMapRef: {name: crawl}
          volumeMounts:
            - {name: list, mountPath: /list}
          resources:
            requests: {cpu: 100m, memory: 64Mi}
            limits: {cpu: "1", memory: 128Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
      containers:
        - name: enqueue
          image: swapscan
          args: [enqueue, /list/sites, --run=$(RUN), --limit=$(LIMIT), --contact=$(CONTACT)]
          envFrom:
            - configMapRef: {name: crawl}
          env:
            - name: SWAPSCAN_DB
              valueFrom:
                secretKeyRef: {name: database, key: url}
          volumeMounts:
            - {name: list, mountPath: /list, readOnly: true}
          resources:
            requests: {cpu: 100m, memory: 64Mi}
            limits: {cpu: "1", memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
      volumes:
        - name: list
          emptyDir: {sizeLimit: 1Gi}
