groups:
  - name: fraudlake-services
    rules:
      - alert: FraudlakeUnreachable
        expr: up{job="fraudlake"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: 'The console does not answer, so no other rule can fire.'
          description: 'See `fraudlake status` and the log of the console.'

      - alert: FraudlakeServiceDown
        expr: fraudlake_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.service }} is down.'
          description: '`fraudlake status` says why.'

      - alert: FraudlakeServiceRestarting
        expr: increase(fraudlake_service_restarts_total[15m]) >= 3
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.service }} keeps being restarted.'
          description: 'See logs/{{ $labels.service }}.log in the home.'

      - alert: FraudlakeCollectorFailing
        expr: fraudlake_collector_success == 0 unless on (job, instance) fraudlake_up == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'The metrics of {{ $labels.collector }} cannot be read, though every service is up.'
          description: 'The rules on them are blind. `fraudlake status` may say why.'

  - name: fraudlake-streams
    rules:
      - alert: FraudlakeStreamStopped
        expr: fraudlake_stream_state{state="stopped"} == 1
        labels: { severity: critical }
        annotations:
          summary: 'The stream of {{ $labels.pipeline }} has stopped, and needs a person.'
          description: '`fraudlake stream list` says why.'

      - alert: FraudlakeStreamLagging
        expr: fraudlake_stream_lag_messages > 10000 and deriv(fraudlake_stream_lag_messages[10m]) >= 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'Bronze is behind the topic of {{ $labels.pipeline }}, and not catching up.'
          description: 'See `fraudlake stream list`. More workers share the load.'

      - alert: FraudlakeScorerLagging
        expr: fraudlake_scorer_lag_messages > 40000 and deriv(fraudlake_scorer_lag_messages[10m]) >= 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: 'Scoring of {{ $labels.pipeline }} is behind, and not catching up.'
          description: 'Alerts are late. See `fraudlake stream list`.'

      - alert: FraudlakeScorerWaiting
        expr: fraudlake_scorer_mode{mode="waiting"} == 1 unless ignoring (mode) fraudlake_scorer_lag_messages == 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: 'Purchases of {{ $labels.pipeline }} are not being scored.'
          description: 'There is no champion, or a server is down. See `fraudlake stream list`.'

      - alert: FraudlakeScoringSlow
        expr: fraudlake_scoring_latency_seconds{percentile="95"} > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'Scoring of {{ $labels.pipeline }} takes over a second.'
          description: 'The workers are short of processor time, or Kafka is slow.'

  - name: fraudlake-tables
    rules:
      - alert: FraudlakeTableStale
        expr: fraudlake_table_stale == 1
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.table }} has been behind its input for longer than its limit.'
          description: 'See whether its refresh is paused, stuck or failing with `fraudlake schedule list`.'

      - alert: FraudlakeRowsQuarantined
        expr: delta(fraudlake_quarantined_rows[30m]) > 0
        labels: { severity: warning }
        annotations:
          summary: 'Rows of {{ $labels.pipeline }} could not be read.'
          description: '`fraudlake quarantine list --pipeline {{ $labels.pipeline }}` gives the reasons.'

      - alert: FraudlakeSinkFailing
        expr: fraudlake_sink_failing_seconds > 600
        labels: { severity: warning }
        annotations:
          summary: 'The sink {{ $labels.sink }} has had no news of {{ $labels.table }} for 10 minutes.'
          description: '`fraudlake status` says why. It catches up by itself.'

      - alert: FraudlakeSinkRejectsRows
        expr: increase(fraudlake_sink_rejected_rows_total[30m]) > 0
        labels: { severity: warning }
        annotations:
          summary: 'The sink {{ $labels.sink }} has refused rows of {{ $labels.table }}.'
          description: '`fraudlake status` gives the last reason.'

  - name: fraudlake-runs
    rules:
      - alert: FraudlakeRunFailing
        expr: fraudlake_run_failures_in_a_row > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.name }} has failed, and no run of it has succeeded since.'
          description: 'Find the run with `fraudlake runs`, and read it with `fraudlake logs`.'

      - alert: FraudlakeRunSlow
        expr: fraudlake_run_age_seconds > 3600
        labels: { severity: warning }
        annotations:
          summary: 'A run of {{ $labels.name }} has lasted over an hour.'
          description: 'See its step with `fraudlake runs`.'
