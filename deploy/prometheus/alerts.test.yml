# promtool test rules deploy/prometheus/alerts.test.yml
#
# Samples are a minute apart. Where one test has several jobs, each is a case: only those listed under
# exp_alerts may fire.

rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a contract that stays behind alerts once, however many instances report it
    interval: 1m
    input_series:
      - series: bicriteria_contract_at_risk{job="ads", instance="a", contract="late"}
        values: 1x20
      - series: bicriteria_contract_at_risk{job="ads", instance="b", contract="late"}
        values: 1x20
      - series: bicriteria_contract_at_risk{job="ads", instance="a", contract="recovers"}
        values: 1x10 0x10
      - series: bicriteria_contract_at_risk{job="ads", instance="a", contract="on-time"}
        values: 0x20
    alert_rule_test:
      - {alertname: BicriteriaContractAtRisk, eval_time: 14m, exp_alerts: []}
      - alertname: BicriteriaContractAtRisk
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, job: ads, contract: late}
            exp_annotations:
              summary: Contract late is behind its schedule.
              runbook: docs/runbook.md#bicriteriacontractatrisk

  - name: contracts at risk beyond the cap are counted
    interval: 1m
    input_series:
      - series: bicriteria_contracts_at_risk{job="capped", instance="a"}
        values: 4x20
      - series: bicriteria_contract_at_risk{job="capped", instance="a", contract="late"}
        values: 1x20
      - series: bicriteria_contracts_at_risk{job="capped", instance="b"}
        values: 4x20
      - series: bicriteria_contract_at_risk{job="capped", instance="b", contract="late"}
        values: 1x20
      - series: bicriteria_contracts_at_risk{job="cap-of-zero", instance="a"}
        values: 2x20
      - series: bicriteria_contracts_at_risk{job="all-shown", instance="a"}
        values: 1x20
      - series: bicriteria_contract_at_risk{job="all-shown", instance="a", contract="late"}
        values: 1x20
    alert_rule_test:
      - {alertname: BicriteriaMoreContractsAtRisk, eval_time: 14m, exp_alerts: []}
      - alertname: BicriteriaMoreContractsAtRisk
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, job: capped}
            exp_annotations:
              summary: 3 contracts at risk have no series, and so no alert, of their own.
              runbook: docs/runbook.md#bicriteriamorecontractsatrisk
          - exp_labels: {severity: warning, job: cap-of-zero}
            exp_annotations:
              summary: 2 contracts at risk have no series, and so no alert, of their own.
              runbook: docs/runbook.md#bicriteriamorecontractsatrisk

  - name: a projected shortfall alerts once it has lasted, however many instances report it
    interval: 1m
    input_series:
      - series: bicriteria_contract_projected_short{job="ads", instance="a", contract="oversold"}
        values: 1x40
      - series: bicriteria_contract_projected_short{job="ads", instance="b", contract="oversold"}
        values: 1x40
      - series: bicriteria_contract_projected_short{job="ads", instance="a", contract="extended"}
        values: 1x20 0x20
      - series: bicriteria_contract_projected_short{job="ads", instance="a", contract="fine"}
        values: 0x40
    alert_rule_test:
      - {alertname: BicriteriaProjectedShortfall, eval_time: 29m, exp_alerts: []}
      - alertname: BicriteriaProjectedShortfall
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: warning, job: ads, contract: oversold}
            exp_annotations:
              summary: Contract oversold is projected to end more than 5% short of its goal.
              runbook: docs/runbook.md#bicriteriaprojectedshortfall

  - name: over-delivery alerts when it is large and lasts
    interval: 1m
    input_series:
      - series: bicriteria_served{job="wasteful", instance="a"}
        values: 0+100x60
      - series: bicriteria_evicted{job="wasteful", instance="a"}
        values: 0+40x60
      - series: bicriteria_served{job="modest", instance="a"}
        values: 0+100x60
      - series: bicriteria_evicted{job="modest", instance="a"}
        values: 0+20x60
      - series: bicriteria_served{job="quiet", instance="a"}
        values: 0+2x60
      - series: bicriteria_evicted{job="quiet", instance="a"}
        values: 0+2x60
      - series: bicriteria_served{job="goal-lowered", instance="a"}
        values: 90000+100x60
      - series: bicriteria_evicted{job="goal-lowered", instance="a"}
        values: 0x10 50000x50
    alert_rule_test:
      - {alertname: BicriteriaOverdeliveryHigh, eval_time: 40m, exp_alerts: []}
      - alertname: BicriteriaOverdeliveryHigh
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: warning, job: wasteful}
            exp_annotations:
              summary: 40% of recent impressions are beyond a goal.
              runbook: docs/runbook.md#bicriteriaoverdeliveryhigh

  - name: the fill rate is judged against its own past
    interval: 1m
    input_series:
      - series: bicriteria_pageviews_total{job="collapses", instance="a", outcome="served"}
        values: 0+900x120 108100+100x30
      - series: bicriteria_pageviews_total{job="collapses", instance="a", outcome="no_eligible_contract"}
        values: 0+100x120 12900+900x30
      - series: bicriteria_pageviews_total{job="dips", instance="a", outcome="served"}
        values: 0+900x120 108600+600x30
      - series: bicriteria_pageviews_total{job="dips", instance="a", outcome="declined"}
        values: 0+100x120 12400+400x30
      - series: bicriteria_pageviews_total{job="sells", instance="a", outcome="served"}
        values: 0+900x120 108100+100x30
      - series: bicriteria_pageviews_total{job="sells", instance="a", outcome="exchange"}
        values: 0+100x120 12900+900x30
      - series: bicriteria_pageviews_total{job="always-low", instance="a", outcome="served"}
        values: 0+100x150
      - series: bicriteria_pageviews_total{job="always-low", instance="a", outcome="declined"}
        values: 0+900x150
      - series: bicriteria_pageviews_total{job="goes-quiet", instance="a", outcome="served"}
        values: 0+900x120 108000x30
      - series: bicriteria_pageviews_total{job="goes-quiet", instance="a", outcome="declined"}
        values: 0+10x150
    alert_rule_test:
      - {alertname: BicriteriaFillRateCollapsed, eval_time: 125m, exp_alerts: []}
      - alertname: BicriteriaFillRateCollapsed
        eval_time: 140m
        exp_alerts:
          - exp_labels: {severity: critical, job: collapses}
            exp_annotations:
              summary: Only 10% of pageviews get an ad.
              runbook: docs/runbook.md#bicriteriafillratecollapsed

  # Each has filled 40% for two hours. Taken for a reset, the fall would put the distant past into the last day.
  - name: a failover or a restore that lowers the counters neither raises a fill alert nor hides one
    interval: 1m
    input_series:
      - series: bicriteria_pageviews_total{job="fails-over", instance="a", outcome="served"}
        values: 90000000+400x120 90047990+400x60
      - series: bicriteria_pageviews_total{job="fails-over", instance="a", outcome="declined"}
        values: 0+600x120 71990+600x60
      - series: bicriteria_pageviews_total{job="restored", instance="a", outcome="served"}
        values: 90000000+400x120 89999000+400x60
      - series: bicriteria_pageviews_total{job="restored", instance="a", outcome="declined"}
        values: 900000+600x120 0+600x60
      - series: bicriteria_pageviews_total{job="then-collapses", instance="a", outcome="served"}
        values: 0+400x120 47990+100x60
      - series: bicriteria_pageviews_total{job="then-collapses", instance="a", outcome="declined"}
        values: 90000000+600x120 90071990+900x60
    alert_rule_test:
      - {alertname: BicriteriaFillRateCollapsed, eval_time: 128m, exp_alerts: []}
      - alertname: BicriteriaFillRateCollapsed
        eval_time: 150m
        exp_alerts:
          - exp_labels: {severity: critical, job: then-collapses}
            exp_annotations:
              summary: Only 10% of pageviews get an ad.
              runbook: docs/runbook.md#bicriteriafillratecollapsed

  - name: a service that has never filled alerts too
    interval: 1m
    input_series:
      - series: bicriteria_pageviews_total{job="ads", instance="a", outcome="served"}
        values: 0x20
      - series: bicriteria_pageviews_total{job="ads", instance="a", outcome="no_eligible_contract"}
        values: 0+900x20
    alert_rule_test:
      - alertname: BicriteriaFillRateCollapsed
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, job: ads}
            exp_annotations:
              summary: Only 0% of pageviews get an ad.
              runbook: docs/runbook.md#bicriteriafillratecollapsed

  - name: falling back alerts only under the guarded algorithm
    interval: 1m
    input_series:
      - series: bicriteria_algorithm_info{job="overruled", instance="a", algorithm="guarded"}
        values: 1x45
      - series: bicriteria_decisions_total{job="overruled", instance="a", lane="advice"}
        values: 0+200x45
      - series: bicriteria_decisions_total{job="overruled", instance="a", lane="weight"}
        values: 0+400x45
      - series: bicriteria_decisions_total{job="overruled", instance="a", lane="cardinality"}
        values: 0+400x45
      - series: bicriteria_algorithm_info{job="advised", instance="a", algorithm="guarded"}
        values: 1x45
      - series: bicriteria_decisions_total{job="advised", instance="a", lane="advice"}
        values: 0+600x45
      - series: bicriteria_decisions_total{job="advised", instance="a", lane="weight"}
        values: 0+400x45
      - series: bicriteria_decisions_total{job="advised", instance="a", lane="house"}
        values: 0+5000x45
      - series: bicriteria_decisions_total{job="overruled", instance="a", lane="sponsorship"}
        values: 0+5000x45
      - series: bicriteria_algorithm_info{job="paper", instance="a", algorithm="large-capacity"}
        values: 1x45
      - series: bicriteria_decisions_total{job="paper", instance="a", lane="advice"}
        values: 0x45
      - series: bicriteria_decisions_total{job="paper", instance="a", lane="weight"}
        values: 0+1000x45
    alert_rule_test:
      - {alertname: BicriteriaGuardFallingBack, eval_time: 25m, exp_alerts: []}
      - alertname: BicriteriaGuardFallingBack
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: warning, job: overruled}
            exp_annotations:
              summary: The guard overrules the advice in 80% of decisions.
              runbook: docs/runbook.md#bicriteriaguardfallingback

  - name: an instance that stays down alerts, and one that restarts does not
    interval: 1m
    input_series:
      - series: up{job="bicriteria", instance="a"}
        values: 1 1 0 0 0
      - series: up{job="bicriteria", instance="b"}
        values: 1 1 0 1 1
      - series: up{job="other", instance="c"}
        values: 0x4
    alert_rule_test:
      - {alertname: BicriteriaDown, eval_time: 2m, exp_alerts: []}
      - alertname: BicriteriaDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, job: bicriteria, instance: a}
            exp_annotations:
              summary: Prometheus cannot scrape a.
              runbook: docs/runbook.md#bicriteriadown

  - name: having no instance to scrape alerts
    interval: 1m
    input_series:
      - series: up{job="other", instance="c"}
        values: 1x4
    alert_rule_test:
      - alertname: BicriteriaDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, job: bicriteria}
            exp_annotations:
              summary: Prometheus cannot scrape any instance.
              runbook: docs/runbook.md#bicriteriadown

  - name: an instance that stays cut off from Redis alerts
    interval: 1m
    input_series:
      - series: bicriteria_redis_up{job="ads", instance="a"}
        values: 1 1 0 0 0
      - series: bicriteria_redis_up{job="ads", instance="b"}
        values: 1 1 0 1 1
    alert_rule_test:
      - {alertname: BicriteriaRedisDown, eval_time: 2m, exp_alerts: []}
      - alertname: BicriteriaRedisDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, job: ads, instance: a}
            exp_annotations:
              summary: Redis does not answer a.
              runbook: docs/runbook.md#bicriteriaredisdown

  - name: refused writes alert, also on and off, but not for a moment
    interval: 15s
    input_series:
      - series: bicriteria_redis_writable{job="ads", instance="steady"}
        values: 1x3 0x12
      - series: bicriteria_redis_writable{job="ads", instance="on-and-off"}
        values: 1x3 0 1 1 0 1 1 0 1 1 0 1 1 0
      - series: bicriteria_redis_writable{job="ads", instance="for-a-moment"}
        values: 1x3 0 0 1x10
    alert_rule_test:
      - {alertname: BicriteriaRedisRefusesWrites, eval_time: 2m, exp_alerts: []}
      - alertname: BicriteriaRedisRefusesWrites
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, job: ads, instance: steady}
            exp_annotations:
              summary: Redis refuses writes from steady.
              runbook: docs/runbook.md#bicriteriaredisrefuseswrites
          - exp_labels: {severity: critical, job: ads, instance: on-and-off}
            exp_annotations:
              summary: Redis refuses writes from on-and-off.
              runbook: docs/runbook.md#bicriteriaredisrefuseswrites

  - name: missing totals alert, unless Redis is away
    interval: 1m
    input_series:
      - series: bicriteria_scrape_complete{job="ads", instance="slow"}
        values: 0x10
      - series: bicriteria_redis_up{job="ads", instance="slow"}
        values: 1x10
      - series: bicriteria_scrape_complete{job="ads", instance="cut-off"}
        values: 0x10
      - series: bicriteria_redis_up{job="ads", instance="cut-off"}
        values: 0x10
      - series: bicriteria_scrape_complete{job="ads", instance="sound"}
        values: 1x10
      - series: bicriteria_redis_up{job="ads", instance="sound"}
        values: 1x10
    alert_rule_test:
      - {alertname: BicriteriaScrapeIncomplete, eval_time: 4m, exp_alerts: []}
      - alertname: BicriteriaScrapeIncomplete
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, job: ads, instance: slow}
            exp_annotations:
              summary: slow cannot read every contract within a scrape.
              runbook: docs/runbook.md#bicriteriascrapeincomplete

  - name: memory alerts near a limit, and never without one
    interval: 1m
    input_series:
      - series: bicriteria_redis_memory_used_bytes{job="ads", instance="a", node="full"}
        values: 900x10
      - series: bicriteria_redis_memory_limit_bytes{job="ads", instance="a", node="full"}
        values: 1000x10
      - series: bicriteria_redis_memory_used_bytes{job="ads", instance="a", node="roomy"}
        values: 800x10
      - series: bicriteria_redis_memory_limit_bytes{job="ads", instance="a", node="roomy"}
        values: 1000x10
      - series: bicriteria_redis_memory_used_bytes{job="ads", instance="a", node="unlimited"}
        values: 900x10
      - series: bicriteria_redis_memory_limit_bytes{job="ads", instance="a", node="unlimited"}
        values: 0x10
    alert_rule_test:
      - {alertname: BicriteriaRedisMemoryHigh, eval_time: 4m, exp_alerts: []}
      - alertname: BicriteriaRedisMemoryHigh
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: ads, node: full}
            exp_annotations:
              summary: Redis (full) uses 90% of its memory limit.
              runbook: docs/runbook.md#bicriteriaredismemoryhigh

  - name: slow decisions alert, and slow imports do not
    interval: 1m
    input_series:
      - series: bicriteria_request_duration_seconds_bucket{job="slow", instance="a", route="/impressions", le="0.032"}
        values: 0+900x20
      - series: bicriteria_request_duration_seconds_bucket{job="slow", instance="a", route="/impressions", le="0.25"}
        values: 0+980x20
      - series: bicriteria_request_duration_seconds_bucket{job="slow", instance="a", route="/impressions", le="0.5"}
        values: 0+1000x20
      - series: bicriteria_request_duration_seconds_bucket{job="slow", instance="a", route="/impressions", le="+Inf"}
        values: 0+1000x20
      - series: bicriteria_request_duration_seconds_bucket{job="fast", instance="a", route="/impressions", le="0.032"}
        values: 0+995x20
      - series: bicriteria_request_duration_seconds_bucket{job="fast", instance="a", route="/impressions", le="0.25"}
        values: 0+1000x20
      - series: bicriteria_request_duration_seconds_bucket{job="fast", instance="a", route="/impressions", le="0.5"}
        values: 0+1000x20
      - series: bicriteria_request_duration_seconds_bucket{job="fast", instance="a", route="/impressions", le="+Inf"}
        values: 0+1000x20
      - series: bicriteria_request_duration_seconds_bucket{job="fast", instance="a", route="/contracts/import", le="0.032"}
        values: 0+0x20
      - series: bicriteria_request_duration_seconds_bucket{job="fast", instance="a", route="/contracts/import", le="0.25"}
        values: 0+0x20
      - series: bicriteria_request_duration_seconds_bucket{job="fast", instance="a", route="/contracts/import", le="0.5"}
        values: 0+100x20
      - series: bicriteria_request_duration_seconds_bucket{job="fast", instance="a", route="/contracts/import", le="+Inf"}
        values: 0+100x20
    alert_rule_test:
      - {alertname: BicriteriaLatencyHigh, eval_time: 9m, exp_alerts: []}
      - alertname: BicriteriaLatencyHigh
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: slow}
            exp_annotations:
              summary: One decision in a hundred takes over 375ms.
              runbook: docs/runbook.md#bicriterialatencyhigh

  - name: server errors are summed over instances, and callers' mistakes and probes are not counted
    interval: 1m
    input_series:
      - series: bicriteria_requests_total{job="failing", instance="a", route="/impressions", status="200"}
        values: 0+500x10
      - series: bicriteria_requests_total{job="failing", instance="b", route="/impressions", status="200"}
        values: 0+450x10
      - series: bicriteria_requests_total{job="failing", instance="b", route="/impressions", status="503"}
        values: 0+50x10
      - series: bicriteria_requests_total{job="sound", instance="a", route="/impressions", status="200"}
        values: 0+1000x10
      - series: bicriteria_requests_total{job="sound", instance="a", route="/impressions", status="503"}
        values: 0+5x10
      - series: bicriteria_requests_total{job="sound", instance="a", route="/impressions", status="422"}
        values: 0+500x10
      - series: bicriteria_requests_total{job="sound", instance="a", route="/readyz", status="503"}
        values: 0+60x10
    alert_rule_test:
      - {alertname: BicriteriaErrorsHigh, eval_time: 4m, exp_alerts: []}
      - alertname: BicriteriaErrorsHigh
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, job: failing}
            exp_annotations:
              summary: 5% of requests fail.
              runbook: docs/runbook.md#bicriteriaerrorshigh
