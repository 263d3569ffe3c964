# The five services, a NATS cluster of three, and one ClickHouse. docs/how-to/deploy.md has the first steps.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: ivstream
labels:
  - pairs: {app.kubernetes.io/part-of: ivstream}
resources:
  - namespace.yaml
  - services.yaml
  - availability.yaml
  - nats.yaml
  - clickhouse.yaml
  - network.yaml
patches:
  - path: service-pod.yaml
    target: {kind: Deployment}
images:
  - {name: ivstream, newName: ivstream, newTag: latest}
configMapGenerator:
  - name: settings
    literals:
      - IVSTREAM_GRPC_LISTEN=0.0.0.0:7600
      - IVSTREAM_HTTP_LISTEN=0.0.0.0:7680
      - IVSTREAM_TOKENS=/etc/ivstream/tokens.yaml
      - IVSTREAM_NATS_REPLICAS=3
      - IVSTREAM_LOG_FORMAT=json
      # analyst.xml has the same limits, for clients that connect to ClickHouse itself. The lower one holds.
      - IVSTREAM_SQL_MEMORY_BYTES=1073741824
      - IVSTREAM_SQL_TIMEOUT=10m
      - GOMEMLIMIT=800MiB
  - {name: nats, files: [nats.conf]}
  - {name: clickhouse-users, files: [analyst.xml]}
