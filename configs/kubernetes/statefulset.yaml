# Three servers of 4 GiB. docs/reference/containers.md explains them.
# Clients hash over ringcache-0.ringcache:11211, ringcache-1.ringcache:11211 and ringcache-2.ringcache:11211.
apiVersion: v1
kind: Service
metadata:
  name: ringcache
  labels: {app.kubernetes.io/name: ringcache}
spec:
  # Headless, since a key must always reach the same server.
  clusterIP: None
  # Some clients, such as gomemcache, reject their whole list if one name does not resolve.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: ringcache}
  ports:
    - {name: memcache, port: 11211, targetPort: memcache}
    - {name: metrics, port: 9150, targetPort: metrics}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: ringcache
  labels: {app.kubernetes.io/name: ringcache}
spec:
  serviceName: ringcache
  replicas: 3
  # They start together. An update still replaces one at a time.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: ringcache}
  template:
    metadata:
      labels: {app.kubernetes.io/name: ringcache}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 11211
        runAsGroup: 11211
        fsGroup: 11211
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: ringcache}
      containers:
        - name: ringcache
          # Where you have pushed the image of configs/Containerfile.
          image: ringcache:latest
          args:
            - --memory-limit=4096
            - --threads=4
            - --conn-limit=10000
            - --metrics=0.0.0.0:9150
          env:
            # A takeover lists the old server's keys there.
            - {name: TMPDIR, value: /tmp}
          ports:
            - {name: memcache, containerPort: 11211}
            - {name: metrics, containerPort: 9150}
          # docs/reference/memory.md adds up what the server needs beyond --memory-limit.
          resources:
            requests: {cpu: "1", memory: 4500Mi}
            limits: {memory: 4500Mi}
          livenessProbe:
            httpGet: {path: /livez, port: metrics}
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 3
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: ringcache
  labels: {app.kubernetes.io/name: ringcache}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: ringcache}
