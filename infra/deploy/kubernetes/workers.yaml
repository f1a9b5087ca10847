apiVersion: apps/v1
kind: Deployment
metadata:
  name: fraudlake-worker
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/name: fraudlake-worker }
  strategy:
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
  # A worker opens no port to probe. One with wrong settings, or without Temporal, ends well within this time.
  minReadySeconds: 30
  template:
    metadata:
      labels: { app.kubernetes.io/name: fraudlake-worker }
    spec:
      # Longer than a worker's drain.
      terminationGracePeriodSeconds: 90
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: fraudlake-worker }
      containers:
        - name: worker
          # The image is published nowhere: build it, and name your copy here.
          image: registry.example/fraudlake:0.1.0
          args: [worker]
          envFrom:
            - configMapRef: { name: fraudlake }
          resources:
            requests: { cpu: '2', memory: 4Gi, ephemeral-storage: 20Gi }
            limits: { memory: 4Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: scratch, mountPath: /opt/fraudlake/cache/scratch }
            - { name: secrets, mountPath: /etc/fraudlake/secrets, readOnly: true }
      volumes:
        - name: scratch
          emptyDir: { sizeLimit: 20Gi }
        - name: secrets
          # 288 is 0440, which YAML's versions read differently.
          secret: { secretName: fraudlake, defaultMode: 288 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: fraudlake-worker
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: fraudlake-worker }
---
# Workers only call out, so nothing may call in.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: fraudlake-worker
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: fraudlake-worker }
  policyTypes: [Ingress]
