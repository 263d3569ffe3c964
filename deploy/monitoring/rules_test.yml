# promtool test rules rules_test.yml
rule_files: [rules.yml]
tests:
  - name: a sound installation raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="ivstream", instance="reporting"}', values: 1x30}
      - {series: 'up{job="another", instance="elsewhere"}', values: 0x30}
      - {series: 'ivstream_consumer_oldest_seconds{stream="IVSTREAM_RAW", consumer="translator"}', values: 290x30}
      - {series: 'ivstream_stream_fill_ratio{stream="IVSTREAM_RAW"}', values: 0.7x30}
      - {series: 'ivstream_disk_headroom_ratio{disk="nats"}', values: 1.1x30}
      - {series: 'ivstream_ingested_total{outcome="stored"}', values: 0+100x30}
      - {series: 'ivstream_ingested_total{outcome="refused"}', values: 0+4x30}
      - {series: ivstream_dead_letters, values: 0x30}
      - {series: ivstream_damage, values: 0x30}
      - {series: ivstream_engine_restarts_total, values: 0x30}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 30m, exp_samples: []}
  - name: each trouble raises its alert
    interval: 1m
    input_series:
      - {series: 'up{job="ivstream", instance="reporting"}', values: 0x30}
      - {series: 'ivstream_consumer_oldest_seconds{stream="IVSTREAM_RAW", consumer="translator"}', values: 310x30}
      - {series: 'ivstream_stream_fill_ratio{stream="IVSTREAM_RAW"}', values: 0.9x30}
      - {series: 'ivstream_disk_headroom_ratio{disk="nats"}', values: 0.9x30}
      - {series: 'ivstream_ingested_total{outcome="stored"}', values: 0+100x30}
      - {series: 'ivstream_ingested_total{outcome="refused"}', values: 0+10x30}
      - {series: ivstream_dead_letters, values: 1x30}
      - {series: ivstream_damage, values: 1x30}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="IvstreamServiceDown"}', value: 1}
          - {labels: '{alertname="IvstreamFallingBehind"}', value: 1}
          - {labels: '{alertname="IvstreamStreamFilling"}', value: 1}
          - {labels: '{alertname="IvstreamDeadLetters"}', value: 1}
          - {labels: '{alertname="IvstreamRefusingInput"}', value: 1}
          - {labels: '{alertname="IvstreamDiskFilling"}', value: 1}
          - {labels: '{alertname="IvstreamDamage"}', value: 1}
  - name: services that are scraped under another job, or not at all, are not taken for sound
    interval: 1m
    input_series:
      - {series: 'up{job="kubernetes-pods", instance="reporting"}', values: 1x30}
    alert_rule_test:
      - alertname: IvstreamServiceDown
        eval_time: 30m
        exp_alerts:
          - exp_labels: {job: ivstream, severity: page}
            exp_annotations: {summary: 'No target has the label job="ivstream"'}
  - name: a restart of the engine is told of for an hour, and one of the whole server is not
    interval: 1m
    input_series:
      - {series: 'ivstream_engine_restarts_total{instance="died"}', values: 0x9 1x80}
      - {series: 'ivstream_engine_restarts_total{instance="stopped"}', values: 2x9 0x80}
    alert_rule_test:
      - alertname: IvstreamEngineRestarting
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: died, severity: ticket}
            exp_annotations: {summary: The embedded ClickHouse of died has died within the last hour}
      - {alertname: IvstreamEngineRestarting, eval_time: 80m, exp_alerts: []}
