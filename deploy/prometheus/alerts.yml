# docs/monitoring.md has the remedy for each.
groups:
  - name: tickwell
    rules:
      - alert: TickwellDown
        expr: up{job="tickwell"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer"

      - alert: TickwellUnhealthy
        expr: tickwell_healthy == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "The {{ $labels.daemon }} fails /healthz"

      - alert: TickwellDiskFilling
        expr: predict_linear(tickwell_free_disk_bytes[1h], 6 * 3600) < 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.directory }} will be full within six hours"

      - alert: TickwellRefusals
        expr: increase(tickwell_rejected_total[5m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "The tickerplant is refusing messages"

      - alert: TickwellSubscriberLag
        expr: tickwell_subscriber_lag > 100000
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.client }} is {{ $value }} updates behind"

      - alert: TickwellSlowSync
        expr: histogram_quantile(0.99, rate(tickwell_sync_seconds_bucket[5m])) > 0.25
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The log's disk is slow to sync"

      - alert: TickwellMemory
        expr: tickwell_memory_bytes > tickwell_memory_bound_bytes
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The {{ $labels.daemon }} holds more memory than its settings account for"

      - alert: TickwellMergeLate
        expr: tickwell_merging == 1
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "A day that has ended is not yet in the HDB"

      - alert: TickwellSlowQueries
        expr: histogram_quantile(0.9, rate(tickwell_query_seconds_bucket[10m])) > 10
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Queries on the {{ $labels.daemon }} are slow"

      - alert: TickwellCertificateExpiring
        expr: tickwell_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: { severity: warning }
        annotations:
          summary: "The {{ $labels.daemon }}'s certificate expires within two weeks"

      - alert: TickwellFailedLogins
        expr: increase(tickwell_failed_logins_total[10m]) > 20
        labels: { severity: warning }
        annotations:
          summary: "Many logins to the {{ $labels.daemon }} have failed"
