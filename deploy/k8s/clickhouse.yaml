# One server. While it is away, sweeps wait in JetStream. For a replicated one, remove this file and see docs/how-to/deploy.md.
apiVersion: v1
kind: Service
metadata: {name: clickhouse}
spec:
  selector: {app: clickhouse}
  ports: [{name: native, port: 9000}, {name: http, port: 8123}]
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: clickhouse}
spec:
  serviceName: clickhouse
  selector: {matchLabels: {app: clickhouse}}
  template:
    metadata: {labels: {app: clickhouse}}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, runAsUser: 101, runAsGroup: 101, fsGroup: 101, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: clickhouse
          image: clickhouse/clickhouse-server:26.7
          env:
            - {name: CLICKHOUSE_USER, value: ivstream}
            - {name: CLICKHOUSE_PASSWORD, valueFrom: {secretKeyRef: {name: passwords, key: clickhouse}}}
            - {name: ANALYST_PASSWORD, valueFrom: {secretKeyRef: {name: passwords, key: analyst}}}
          ports: [{name: native, containerPort: 9000}, {name: http, containerPort: 8123}]
          startupProbe: {httpGet: {path: /ping, port: http}, periodSeconds: 5, failureThreshold: 120}
          livenessProbe: {httpGet: {path: /ping, port: http}, periodSeconds: 30, timeoutSeconds: 10}
          readinessProbe: {httpGet: {path: /ping, port: http}, periodSeconds: 5}
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 8Gi}
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: users, mountPath: /etc/clickhouse-server/users.d/analyst.xml, subPath: analyst.xml, readOnly: true}
            - {name: data, mountPath: /var/lib/clickhouse}
      volumes:
        - {name: users, configMap: {name: clickhouse-users}}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec: {accessModes: [ReadWriteOnce], resources: {requests: {storage: 200Gi}}}
