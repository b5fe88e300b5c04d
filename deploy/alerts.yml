# Prometheus alert rules for vow. docs/metrics.md says how to load them. They expect each cluster to
# be one scrape job, with a name that starts with "vow".
groups:
  - name: vow
    rules:
      - alert: VowNodeDown
        expr: up{job=~"vow.*"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is down, stalled or still recovering. Read its log."

      - alert: VowNodeNotServing
        expr: vow_serving == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} runs but does not serve. `vow status` says why."

      - alert: VowNoLeader
        expr: max by (job) (vow_leading) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No coordinator of {{ $labels.job }} leads, so nothing commits. Check etcd."

      - alert: VowParticipantUnreachable
        expr: max by (job, participant) (vow_participant_connected) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No coordinator reaches {{ $labels.participant }}. `vow status` says why."

      - alert: VowTransactionInDoubt
        expr: vow_oldest_doubt_age_seconds > 30
        labels: {severity: critical}
        annotations:
          summary: "A transaction on {{ $labels.instance }} holds locks in doubt. Run `vow indoubt`."

      - alert: VowHeuristicConflict
        expr: vow_heuristic_conflicts > 0
        labels: {severity: critical}
        annotations:
          summary: "An operator on {{ $labels.instance }} decided against the coordinator. Repair the data."

      - alert: VowPreparedTransactionAstray
        expr: vow_postgres_strangers > 0 or increase(vow_postgres_vanished_total[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "A prepared transaction of {{ $labels.instance }} is orphaned, or was finished outside vow. Read its log."

      - alert: VowCorruptValue
        expr: increase(vow_aborts_total{reason="corrupt"}[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "A stored value in {{ $labels.job }} failed its checksum. Check the disks."

      - alert: VowNodeProblem
        expr: vow_problem == 1 and vow_serving == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} serves with a problem, such as a full disk. See its /health."

      - alert: VowNodeRestarting
        expr: changes(vow_epoch[15m]) > 2
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting. Read its log."

      # Rollbacks and failed constraints are the application's own doing.
      - alert: VowManyAborts
        expr: |
          sum without (reason) (rate(vow_aborts_total{reason!~"rollback|constraint"}[5m]))
            > 0.1 * rate(vow_commits_total[5m]) + 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} aborts over one transaction for every ten commits. Run `vow top`."

      - alert: VowSlowCommits
        expr: histogram_quantile(0.99, rate(vow_commit_duration_seconds_bucket[5m])) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One commit in a hundred of {{ $labels.job }} takes over 500 ms."

      - alert: VowSlowDisk
        expr: histogram_quantile(0.99, rate(vow_log_sync_duration_seconds_bucket[5m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One sync in a hundred on {{ $labels.instance }} takes over 100 ms."

      - alert: VowLongLockWaits
        expr: histogram_quantile(0.9, rate(vow_lock_wait_seconds_bucket[5m])) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One lock wait in ten on {{ $labels.instance }} takes over a second. Run `vow locks`."

      - alert: VowLogNotTrimmed
        expr: vow_log_bytes > 1024 * 1024 * 1024
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The log of {{ $labels.instance }} is over 1 GiB. Look for an old transaction."
