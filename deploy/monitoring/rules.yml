# docs/how-to/runbook.md has a section for each alert.
groups:
  - name: ivstream
    rules:
      - alert: IvstreamServiceDown
        expr: up{job="ivstream"} == 0 or absent(up{job="ivstream"})
        for: 2m
        labels: {severity: page}
        annotations: {summary: '{{ with $labels.instance }}{{ . }} does not answer{{ else }}No target has the label job="ivstream"{{ end }}'}
      - alert: IvstreamFallingBehind
        expr: max by (stream, consumer) (ivstream_consumer_oldest_seconds) > 300
        for: 5m
        labels: {severity: page}
        annotations: {summary: "The {{ $labels.consumer }} service is over five minutes behind in {{ $labels.stream }}"}
      - alert: IvstreamStreamFilling
        expr: max by (stream) (ivstream_stream_fill_ratio) > 0.8
        for: 2m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.stream }} is nearly full, and senders will be held back"}
      - alert: IvstreamDeadLetters
        expr: max(ivstream_dead_letters) > 0
        labels: {severity: ticket}
        annotations: {summary: "Messages could not be processed"}
      - alert: IvstreamRefusingInput
        expr: sum(rate(ivstream_ingested_total{outcome="refused"}[15m])) > 0.05 * sum(rate(ivstream_ingested_total[15m]))
        for: 15m
        labels: {severity: ticket}
        annotations: {summary: "Over 5 % of the sweeps and frames sent are refused"}
      - alert: IvstreamDiskFilling
        expr: min by (disk) (ivstream_disk_headroom_ratio) < 1
        for: 2m
        labels: {severity: page}
        annotations: {summary: "The disk of {{ $labels.disk }} is nearly full"}
      - alert: IvstreamEngineRestarting
        expr: increase(ivstream_engine_restarts_total[1h]) > 0
        labels: {severity: ticket}
        annotations: {summary: "The embedded ClickHouse of {{ $labels.instance }} has died within the last hour"}
      - alert: IvstreamDamage
        expr: max(ivstream_damage) > 0
        labels: {severity: page}
        annotations: {summary: "Stored data is damaged"}
