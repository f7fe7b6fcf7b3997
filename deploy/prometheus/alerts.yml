# docs/runbook.md has a section for each alert, and alerts.test.yml a test.
# Each instance reports the same Redis, so those metrics take max. Request metrics are summed.
# A restore or a failover can lower Redis's counters. `rate` would take that for a reset and count their
# whole past again, so these take `deriv`, cut off at zero.

groups:
  - name: bicriteria-delivery
    rules:
      - alert: BicriteriaContractAtRisk
        expr: max by (job, contract) (bicriteria_contract_at_risk) == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Contract {{ $labels.contract }} is behind its schedule.
          runbook: docs/runbook.md#bicriteriacontractatrisk

      - alert: BicriteriaMoreContractsAtRisk
        expr: |
          max by (job) (
            bicriteria_contracts_at_risk
            - on (job, instance) (
              sum by (job, instance) (bicriteria_contract_at_risk)
              or on (job, instance) 0 * bicriteria_contracts_at_risk
            )
          ) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value }} contracts at risk have no series, and so no alert, of their own."
          runbook: docs/runbook.md#bicriteriamorecontractsatrisk

      - alert: BicriteriaProjectedShortfall
        expr: max by (job, contract) (bicriteria_contract_projected_short) == 1
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: Contract {{ $labels.contract }} is projected to end more than 5% short of its goal.
          runbook: docs/runbook.md#bicriteriaprojectedshortfall

      - alert: BicriteriaOverdeliveryHigh
        expr: |
          max by (job) (delta(bicriteria_evicted[30m]))
          / (max by (job) (delta(bicriteria_served[30m])) >= 100)
          > 0.25
        for: 45m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of recent impressions are beyond a goal."
          runbook: docs/runbook.md#bicriteriaoverdeliveryhigh

      # Under half of the last day's fill rate, or under 1% however long that has lasted. The exchange fills too.
      - alert: BicriteriaFillRateCollapsed
        expr: |
          max by (job) (
            sum without (outcome) (clamp_min(deriv(bicriteria_pageviews_total{outcome=~"served|exchange"}[5m]), 0))
          )
          / (max by (job) (sum without (outcome) (clamp_min(deriv(bicriteria_pageviews_total[5m]), 0))) >= 1)
          < clamp_min(
            0.5 * max by (job) (
              sum without (outcome) (
                sum_over_time(clamp_min(deriv(bicriteria_pageviews_total{outcome=~"served|exchange"}[5m]), 0)[1d:5m])
              )
            )
            / max by (job) (
              sum without (outcome) (sum_over_time(clamp_min(deriv(bicriteria_pageviews_total[5m]), 0)[1d:5m]))
            ),
            0.01
          )
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: Only {{ $value | humanizePercentage }} of pageviews get an ad.
          runbook: docs/runbook.md#bicriteriafillratecollapsed

      # The other algorithms never use the advice lane, and the guard has no say in the other priorities.
      - alert: BicriteriaGuardFallingBack
        expr: |
          max by (job) (
            sum without (lane) (clamp_min(deriv(bicriteria_decisions_total{lane=~"weight|cardinality"}[10m]), 0))
          )
          / (max by (job) (
            sum without (lane) (clamp_min(deriv(bicriteria_decisions_total{lane!~"sponsorship|house"}[10m]), 0))
          ) >= 1)
          > 0.5
          and on (job) bicriteria_algorithm_info{algorithm="guarded"}
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: The guard overrules the advice in {{ $value | humanizePercentage }} of decisions.
          runbook: docs/runbook.md#bicriteriaguardfallingback

  - name: bicriteria-service
    rules:
      - alert: BicriteriaDown
        expr: up{job="bicriteria"} == 0 or absent(up{job="bicriteria"})
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: Prometheus cannot scrape {{ or $labels.instance "any instance" }}.
          runbook: docs/runbook.md#bicriteriadown

      - alert: BicriteriaRedisDown
        expr: bicriteria_redis_up == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: Redis does not answer {{ $labels.instance }}.
          runbook: docs/runbook.md#bicriteriaredisdown

      # A server at its memory limit refuses on and off, as keys expire.
      - alert: BicriteriaRedisRefusesWrites
        expr: min_over_time(bicriteria_redis_writable[1m]) == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Redis refuses writes from {{ $labels.instance }}.
          runbook: docs/runbook.md#bicriteriaredisrefuseswrites

      - alert: BicriteriaScrapeIncomplete
        expr: bicriteria_scrape_complete == 0 and bicriteria_redis_up == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} cannot read every contract within a scrape."
          runbook: docs/runbook.md#bicriteriascrapeincomplete

      - alert: BicriteriaRedisMemoryHigh
        expr: |
          max by (job, node) (bicriteria_redis_memory_used_bytes / (bicriteria_redis_memory_limit_bytes > 0))
          > 0.85
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Redis ({{ $labels.node }}) uses {{ $value | humanizePercentage }} of its memory limit.
          runbook: docs/runbook.md#bicriteriaredismemoryhigh

      - alert: BicriteriaLatencyHigh
        expr: |
          histogram_quantile(
            0.99,
            sum by (job, le) (rate(bicriteria_request_duration_seconds_bucket{route="/impressions"}[5m]))
          ) > 0.05
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: One decision in a hundred takes over {{ $value | humanizeDuration }}.
          runbook: docs/runbook.md#bicriterialatencyhigh

      # Probes and scrapes are left out: on a quiet service they would outnumber the callers.
      - alert: BicriteriaErrorsHigh
        expr: |
          sum by (job) (rate(bicriteria_requests_total{route!~"/healthz|/readyz|/metrics", status=~"5.."}[5m]))
          / sum by (job) (rate(bicriteria_requests_total{route!~"/healthz|/readyz|/metrics"}[5m]))
          > 0.01
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests fail."
          runbook: docs/runbook.md#bicriteriaerrorshigh
