# The five services over one NATS and one ClickHouse. docs/how-to/deploy.md has the first steps.
name: ivstream

x-environment: &environment
  IVSTREAM_NATS_URL: nats://ivstream:${NATS_PASSWORD:?set it in .env}@nats:4222
  IVSTREAM_GRPC_LISTEN: 0.0.0.0:7600
  IVSTREAM_HTTP_LISTEN: 0.0.0.0:7680
  IVSTREAM_TOKENS: /etc/ivstream/tokens.yaml
  IVSTREAM_OTLP_URL: ${OTLP_URL:-}
  IVSTREAM_LOG_FORMAT: json

x-stored: &stored
  <<: *environment
  IVSTREAM_CLICKHOUSE_URL: clickhouse://ivstream:${CLICKHOUSE_PASSWORD:?set it in .env}@clickhouse:9000

x-service: &service
  build: .
  image: ivstream
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 20s
  tmpfs: [/tmp]
  # A folder, because "ivstream token" replaces the file and a mounted file would stay the old one.
  volumes: ["./deploy/compose/tokens:/etc/ivstream:ro"]
  environment: *stored
  healthcheck:
    test: [CMD, ivstream, probe, "http://127.0.0.1:7680/readyz"]
    interval: 5s
    start_period: 60s
  depends_on:
    nats: {condition: service_healthy}
    clickhouse: {condition: service_healthy}

services:
  acquisition:
    <<: *service
    command: [serve, acquisition]
    environment: *environment
    depends_on:
      nats: {condition: service_healthy}

  translator:
    <<: *service
    command: [serve, translator]

  uncertainty:
    <<: *service
    command: [serve, uncertainty]

  calibration:
    <<: *service
    command: [serve, calibration]

  # Clients need this address only: it passes calls for the other services on.
  reporting:
    <<: *service
    command: [serve, reporting]
    ports: ["127.0.0.1:7600:7600", "127.0.0.1:7680:7680"]
    environment:
      <<: *stored
      IVSTREAM_PEERS: acquisition=acquisition:7600,translator=translator:7600,uncertainty=uncertainty:7600,calibration=calibration:7600
      IVSTREAM_CLICKHOUSE_READONLY_URL: clickhouse://analyst:${ANALYST_PASSWORD:?set it in .env}@clickhouse:9000/ivstream
      # deploy/k8s/analyst.xml has the same limits, for clients that connect to ClickHouse itself. The lower one holds.
      IVSTREAM_SQL_MEMORY_BYTES: "1073741824"
      IVSTREAM_SQL_TIMEOUT: 10m
      IVSTREAM_WEBHOOK_URL: ${WEBHOOK_URL:-}

  nats:
    image: nats:2.15-alpine
    restart: unless-stopped
    command: [--config, /etc/nats/ivstream.conf]
    environment:
      NATS_PASSWORD: '"${NATS_PASSWORD}"' # quoted, or NATS would read one that starts with a digit as a number
    volumes: ["./deploy/compose/nats.conf:/etc/nats/ivstream.conf:ro", "nats:/data"]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8222/healthz"]
      interval: 5s

  clickhouse:
    image: clickhouse/clickhouse-server:26.7
    restart: unless-stopped
    ports: ["127.0.0.1:9000:9000", "127.0.0.1:8123:8123"]
    environment:
      CLICKHOUSE_USER: ivstream
      CLICKHOUSE_PASSWORD: ${CLICKHOUSE_PASSWORD}
      ANALYST_PASSWORD: ${ANALYST_PASSWORD}
    volumes: ["./deploy/k8s/analyst.xml:/etc/clickhouse-server/users.d/analyst.xml:ro", "clickhouse:/var/lib/clickhouse"]
    ulimits:
      nofile: {soft: 262144, hard: 262144}
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8123/ping"]
      interval: 5s

  demo:
    profiles: [demo]
    build: .
    image: ivstream
    command: [demo, --server, "reporting:7600"]
    environment:
      IVSTREAM_TOKEN: ${ADMIN_TOKEN:-}
    depends_on:
      acquisition: {condition: service_healthy}
      calibration: {condition: service_healthy}
      reporting: {condition: service_healthy}

  prometheus:
    profiles: [observability]
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./deploy/monitoring:/etc/prometheus:ro", "prometheus:/prometheus"]

  # Set OTLP_URL=http://collector:4317 to send it the traces.
  collector:
    profiles: [observability]
    image: otel/opentelemetry-collector:0.165.0
    volumes: ["./deploy/monitoring/collector.yaml:/etc/otelcol/config.yaml:ro"]

  jaeger:
    profiles: [observability]
    image: jaegertracing/jaeger:2.10.0
    ports: ["127.0.0.1:16686:16686"]

volumes:
  nats:
  clickhouse:
  prometheus:
