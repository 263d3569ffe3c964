# Nothing comes in but what is listed. Label a namespace ivstream-client=true to let its pods (an ingress
# controller, Prometheus, analysts' tools) in. Traffic out is open, for instruments and the webhook.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: deny-by-default}
spec: {podSelector: {}, policyTypes: [Ingress]}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: services}
spec:
  podSelector: {matchLabels: {tier: service}}
  ingress:
    - from: [{podSelector: {matchLabels: {app: reporting}}}, {namespaceSelector: {matchLabels: {ivstream-client: "true"}}}]
      ports: [{port: 7600}, {port: 7680}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: nats}
spec:
  podSelector: {matchLabels: {app: nats}}
  ingress:
    - from: [{podSelector: {matchLabels: {tier: service}}}]
      ports: [{port: 4222}]
    - from: [{podSelector: {matchLabels: {app: nats}}}]
      ports: [{port: 6222}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: clickhouse}
spec:
  podSelector: {matchLabels: {app: clickhouse}}
  ingress:
    - from:
        - podSelector: {matchExpressions: [{key: app, operator: In, values: [translator, uncertainty, calibration, reporting]}]}
        - namespaceSelector: {matchLabels: {ivstream-client: "true"}}
      ports: [{port: 9000}, {port: 8123}]
