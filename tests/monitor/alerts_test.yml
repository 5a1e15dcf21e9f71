# For `promtool test rules`: each example rule fires on its trouble, and none on a sound space.
rule_files: [../../docs/alerts.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="uaspace",instance="a"}', values: 0x40}
      - series: 'uaspace_concern{space="p",kind="memory_held",level="warning",name="historian",pid="7"}'
        values: 1x40
      - series: 'uaspace_concern{space="p",kind="saving_failed",level="critical"}'
        values: 1x40
      - {series: 'uaspace_memory_left_bytes{space="p"}', values: 1000000-10000x40}
      - {series: 'uaspace_attachment_feed_lag_commits{space="p",name="hmi",pid="8"}', values: 5000x40}
      - {series: 'uaspace_commit_duration_seconds_bucket{space="p",le="0.1"}', values: 0x40}
      - {series: 'uaspace_commit_duration_seconds_bucket{space="p",le="1"}', values: 0+10x40}
      - {series: 'uaspace_commit_duration_seconds_bucket{space="p",le="+Inf"}', values: 0+10x40}
      - {series: 'uaspace_replication_lag_commits{space="p",instance="b"}', values: 5000x40}
      - {series: 'uaspace_replication_primary{space="p",instance="a"}', values: 1x40}
      - {series: 'uaspace_replication_peer_in_touch{space="p",instance="a",peer="b"}', values: 0x40}
    promql_expr_test:
      - expr: count by (alertname, name) (ALERTS{alertstate="firing"})
        eval_time: 40m
        exp_samples:
          - {labels: '{alertname="UaspaceMonitorDown"}', value: 1}
          - {labels: '{alertname="UaspaceCritical"}', value: 1}
          - {labels: '{alertname="UaspaceWarning",name="historian"}', value: 1}
          - {labels: '{alertname="UaspaceFillingUp"}', value: 1}
          - {labels: '{alertname="UaspaceSubscriberLags",name="hmi"}', value: 1}
          - {labels: '{alertname="UaspaceSlowCommits"}', value: 1}
          - {labels: '{alertname="UaspaceReplicaLags"}', value: 1}
          - {labels: '{alertname="UaspaceNoStandby"}', value: 1}

  - interval: 1m
    input_series:
      - {series: 'up{job="uaspace",instance="a"}', values: 1x40}
      - {series: 'uaspace_memory_left_bytes{space="p"}', values: 1000000x40}
      - {series: 'uaspace_attachment_feed_lag_commits{space="p",name="hmi",pid="8"}', values: 2x40}
      - {series: 'uaspace_commit_duration_seconds_bucket{space="p",le="0.1"}', values: 0+10x40}
      - {series: 'uaspace_commit_duration_seconds_bucket{space="p",le="+Inf"}', values: 0+10x40}
      - {series: 'uaspace_replication_lag_commits{space="p",instance="b"}', values: 2x40}
      - {series: 'uaspace_replication_primary{space="p",instance="a"}', values: 1x40}
      - {series: 'uaspace_replication_primary{space="p",instance="b"}', values: 0x40}
      - {series: 'uaspace_replication_peer_in_touch{space="p",instance="a",peer="b"}', values: 1x40}
      - {series: 'uaspace_replication_peer_in_touch{space="p",instance="a",peer="c"}', values: 0x40}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 40m, exp_samples: []}
