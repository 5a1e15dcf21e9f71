# Example Prometheus alert rules for `uaspace monitor`, scraped as the job "uaspace".
# reference/monitoring.md describes the metrics and the kinds of concern.
groups:
  - name: uaspace
    rules:
      - alert: UaspaceMonitorDown
        expr: up{job="uaspace"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The monitor at {{ $labels.instance }} does not answer, or its space was destroyed"

      - alert: UaspaceCritical
        expr: uaspace_concern{level="critical"}
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.space }}: {{ $labels.kind }}{{ with $labels.pid }} by process {{ . }} ({{ $labels.name }}){{ end }}"
          description: "`uaspace stat {{ $labels.space }}` says what to do."

      - alert: UaspaceWarning
        expr: uaspace_concern{level="warning"}
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.space }}: {{ $labels.kind }}{{ with $labels.pid }} by process {{ . }} ({{ $labels.name }}){{ end }}"
          description: "`uaspace stat {{ $labels.space }}` says what to do."

      - alert: UaspaceFillingUp
        expr: predict_linear(uaspace_memory_left_bytes[1h], 4 * 3600) < 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "At this rate {{ $labels.space }} is full within four hours"

      - alert: UaspaceSubscriberLags
        expr: uaspace_attachment_feed_lag_commits > 1000
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.space }}: process {{ $labels.pid }} ({{ $labels.name }}) is {{ $value }} commits behind"

      - alert: UaspaceSlowCommits
        expr: histogram_quantile(0.99, rate(uaspace_commit_duration_seconds_bucket[5m])) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.space }}: one commit in a hundred takes over {{ $value | humanizeDuration }}"

      - alert: UaspaceReplicaLags
        expr: uaspace_replication_lag_commits > 1000
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The replica {{ $labels.space }} at {{ $labels.instance }} is {{ $value }} commits behind"

      - alert: UaspaceNoStandby
        expr: >-
          uaspace_replication_primary == 1
          unless on (instance, space) uaspace_replication_peer_in_touch == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "No other host could take over {{ $labels.space }} from {{ $labels.instance }}"
