# What the five services' pods have in common.
apiVersion: apps/v1
kind: Deployment
metadata: {name: any}
spec:
  template:
    metadata:
      # The alert rules select job="ivstream", which Prometheus copies from here with the other labels of the pod.
      labels: {tier: service, job: ivstream}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "7680"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext: {runAsNonRoot: true, runAsUser: 65532, runAsGroup: 65532, seccompProfile: {type: RuntimeDefault}}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: {matchLabels: {tier: service}}
          matchLabelKeys: [app]
      containers:
        - name: ivstream
          image: ivstream
          imagePullPolicy: IfNotPresent
          envFrom: [{configMapRef: {name: settings}}]
          env:
            - {name: NATS_PASSWORD, valueFrom: {secretKeyRef: {name: passwords, key: nats}}}
            - {name: IVSTREAM_NATS_URL, value: "nats://ivstream:$(NATS_PASSWORD)@nats-0.nats:4222,nats://ivstream:$(NATS_PASSWORD)@nats-1.nats:4222,nats://ivstream:$(NATS_PASSWORD)@nats-2.nats:4222"}
          ports: [{name: grpc, containerPort: 7600}, {name: http, containerPort: 7680}]
          livenessProbe: {httpGet: {path: /healthz, port: http}, periodSeconds: 10, timeoutSeconds: 5}
          readinessProbe: {httpGet: {path: /readyz, port: http}, periodSeconds: 5, timeoutSeconds: 3}
          resources:
            requests: {cpu: 250m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext: {readOnlyRootFilesystem: true, allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          volumeMounts: [{name: tokens, mountPath: /etc/ivstream, readOnly: true}, {name: tmp, mountPath: /tmp}]
      volumes:
        - {name: tokens, secret: {secretName: tokens}}
        - {name: tmp, emptyDir: {sizeLimit: 4Gi}}
