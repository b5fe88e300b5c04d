# For `promtool test rules`. Each case has a series that must raise its alert, beside the nearest
# that must not. All firing alerts are compared, so none may raise another.
rule_files: [../../deploy/alerts.yml]
tests:
  - name: a node stays down, and another only restarts
    interval: 1m
    input_series:
      - {series: 'up{job="vow", instance="a"}', values: 1 0x5}
      - {series: 'up{job="vow", instance="b"}', values: 1 1 1 0 1}
      - {series: 'up{job="web", instance="c"}', values: 0x6}
    promql_expr_test:
      - expr: max without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="VowNodeDown", severity="critical", instance="a", job="vow"}', value: 1}

  - name: a node that does not serve is reported once
    interval: 1m
    input_series:
      - {series: 'vow_serving{instance="a"}', values: 0x5}
      - {series: 'vow_problem{instance="a"}', values: 1x5}
      - {series: 'vow_serving{instance="b"}', values: 1x5}
    promql_expr_test:
      - expr: max without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="VowNodeNotServing", severity="critical", instance="a"}', value: 1}

  - name: a standby is fine beside a leader
    interval: 1m
    input_series:
      - {series: 'vow_leading{job="x", instance="a"}', values: 0x5}
      - {series: 'vow_leading{job="y", instance="b"}', values: 0x5}
      - {series: 'vow_leading{job="y", instance="c"}', values: 1x5}
    promql_expr_test:
      - expr: max without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="VowNoLeader", severity="critical", job="x"}', value: 1}

  - name: one coordinator that reaches a participant is enough
    interval: 1m
    input_series:
      - {series: 'vow_participant_connected{instance="a", participant="p1"}', values: 0x5}
      - {series: 'vow_participant_connected{instance="a", participant="p2"}', values: 0x5}
      - {series: 'vow_participant_connected{instance="b", participant="p2"}', values: 1x5}
    promql_expr_test:
      - expr: max without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="VowParticipantUnreachable", severity="critical", participant="p1"}', value: 1}

  - name: doubt is normal until it lasts
    interval: 1m
    input_series:
      - {series: 'vow_oldest_doubt_age_seconds{instance="a"}', values: 0 31}
      - {series: 'vow_oldest_doubt_age_seconds{instance="b"}', values: 2 29}
    promql_expr_test:
      - expr: max without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 1m
        exp_samples:
          - {labels: '{alertname="VowTransactionInDoubt", severity="critical", instance="a"}', value: 1}

  - name: a heuristic conflict fires at once
    interval: 1m
    input_series:
      - {series: 'vow_heuristic_conflicts{instance="a"}', values: 0 1}
      - {series: 'vow_heuristic_conflicts{instance="b"}', values: 0 0}
    promql_expr_test:
      - expr: max without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 1m
        exp_samples:
          - {labels: '{alertname="VowHeuristicConflict", severity="critical", instance="a"}', value: 1}

  - name: a prepared transaction that is a stranger or has vanished fires
    interval: 1m
    input_series:
      - {series: 'vow_postgres_strangers{instance="a"}', values: 0 1}
      - {series: 'vow_postgres_vanished_total{instance="b"}', values: 0 1}
      - {series: 'vow_postgres_strangers{instance="c"}', values: 0 0}
      - {series: 'vow_postgres_vanished_total{instance="c"}', values: 1 1}
    promql_expr_test:
      - expr: max without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 1m
        exp_samples:
          - {labels: '{alertname="VowPreparedTransactionAstray", severity="critical", instance="a"}', value: 1}
          - {labels: '{alertname="VowPreparedTransactionAstray", severity="critical", instance="b"}', value: 1}

  - name: the first corrupt value fires
    interval: 1m
    input_series:
      - {series: 'vow_aborts_total{instance="a", reason="corrupt"}', values: 0 0 1}
      - {series: 'vow_aborts_total{instance="b", reason="deadlock"}', values: 0 0 1}
    promql_expr_test:
      - expr: max without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="VowCorruptValue", severity="critical", instance="a", reason="corrupt"}', value: 1}

  - name: a node serves with a full disk
    interval: 1m
    input_series:
      - {series: 'vow_serving{instance="a"}', values: 1x5}
      - {series: 'vow_problem{instance="a"}', values: 1x5}
      - {series: 'vow_serving{instance="b"}', values: 1x5}
      - {series: 'vow_problem{instance="b"}', values: 0x5}
    promql_expr_test:
      - expr: max without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="VowNodeProblem", severity="critical", instance="a"}', value: 1}

  - name: three restarts are too many, and one is not
    interval: 1m
    input_series:
      - {series: 'vow_epoch{instance="a"}', values: 1 2 3 4}
      - {series: 'vow_epoch{instance="b"}', values: 1 1 2 2}
    promql_expr_test:
      - expr: max without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="VowNodeRestarting", severity="warning", instance="a"}', value: 1}

  - name: failed constraints and a few deadlocks do not count
    interval: 1m
    input_series:
      - {series: 'vow_commits_total{instance="a"}', values: 0+600x20}
      - {series: 'vow_aborts_total{instance="a", reason="deadlock"}', values: 0+40x20}
      - {series: 'vow_aborts_total{instance="a", reason="timeout"}', values: 0+40x20}
      - {series: 'vow_commits_total{instance="b"}', values: 0+600x20}
      - {series: 'vow_aborts_total{instance="b", reason="deadlock"}', values: 0+40x20}
      - {series: 'vow_aborts_total{instance="b", reason="constraint"}', values: 0+600x20}
    promql_expr_test:
      - expr: max without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="VowManyAborts", severity="warning", instance="a"}', value: 1}

  - name: slow commits
    interval: 1m
    input_series:
      - {series: 'vow_commit_duration_seconds_bucket{instance="a", le="0.262144"}', values: 0+97x20}
      - {series: 'vow_commit_duration_seconds_bucket{instance="a", le="1.048576"}', values: 0+100x20}
      - {series: 'vow_commit_duration_seconds_bucket{instance="a", le="+Inf"}', values: 0+100x20}
      - {series: 'vow_commit_duration_seconds_bucket{instance="b", le="0.262144"}', values: 0+100x20}
      - {series: 'vow_commit_duration_seconds_bucket{instance="b", le="1.048576"}', values: 0+100x20}
      - {series: 'vow_commit_duration_seconds_bucket{instance="b", le="+Inf"}', values: 0+100x20}
    promql_expr_test:
      - expr: max without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="VowSlowCommits", severity="warning", instance="a"}', value: 1}

  - name: slow syncs
    interval: 1m
    input_series:
      - {series: 'vow_log_sync_duration_seconds_bucket{instance="a", le="0.065536"}', values: 0+97x20}
      - {series: 'vow_log_sync_duration_seconds_bucket{instance="a", le="0.262144"}', values: 0+100x20}
      - {series: 'vow_log_sync_duration_seconds_bucket{instance="a", le="+Inf"}', values: 0+100x20}
      - {series: 'vow_log_sync_duration_seconds_bucket{instance="b", le="0.065536"}', values: 0+100x20}
      - {series: 'vow_log_sync_duration_seconds_bucket{instance="b", le="0.262144"}', values: 0+100x20}
      - {series: 'vow_log_sync_duration_seconds_bucket{instance="b", le="+Inf"}', values: 0+100x20}
    promql_expr_test:
      - expr: max without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="VowSlowDisk", severity="warning", instance="a"}', value: 1}

  - name: long waits for locks
    interval: 1m
    input_series:
      - {series: 'vow_lock_wait_seconds_bucket{instance="a", le="0.524288"}', values: 0+80x20}
      - {series: 'vow_lock_wait_seconds_bucket{instance="a", le="2.097152"}', values: 0+100x20}
      - {series: 'vow_lock_wait_seconds_bucket{instance="a", le="+Inf"}', values: 0+100x20}
      - {series: 'vow_lock_wait_seconds_bucket{instance="b", le="0.524288"}', values: 0+95x20}
      - {series: 'vow_lock_wait_seconds_bucket{instance="b", le="2.097152"}', values: 0+100x20}
      - {series: 'vow_lock_wait_seconds_bucket{instance="b", le="+Inf"}', values: 0+100x20}
    promql_expr_test:
      - expr: max without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="VowLongLockWaits", severity="warning", instance="a"}', value: 1}

  - name: a log stays large, and another is trimmed in time
    interval: 1m
    input_series:
      - {series: 'vow_log_bytes{instance="a"}', values: 2e9x20}
      - {series: 'vow_log_bytes{instance="b"}', values: 2e9x8 8e6 2e9x10}
    promql_expr_test:
      - expr: max without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="VowLogNotTrimmed", severity="warning", instance="a"}', value: 1}
