# Passes traces on to Jaeger. Prometheus scrapes the metrics, so those that are pushed are dropped.
receivers:
  otlp:
    protocols:
      grpc: {endpoint: "0.0.0.0:4317"}
exporters:
  otlp_grpc: {endpoint: "jaeger:4317", tls: {insecure: true}}
  nop:
service:
  pipelines:
    traces: {receivers: [otlp], exporters: [otlp_grpc]}
    metrics: {receivers: [otlp], exporters: [nop]}
