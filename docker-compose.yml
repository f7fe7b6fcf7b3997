# The service with Valkey, Prometheus and Grafana. See docs/docker.md.
#
#   sh deploy/make-env.sh
#   docker compose up --build --detach

x-confined: &confined
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-lasting: &lasting
  restart: unless-stopped
  logging:
    driver: local

services:
  service:
    <<: [*confined, *lasting]
    build: .
    init: true
    read_only: true
    # Workers share their request counts through files in /tmp.
    tmpfs: [/tmp]
    # Longer than the 10 s for which requests drain.
    stop_grace_period: 20s
    environment:
      BICRITERIA_ADMIN_KEY: ${BICRITERIA_ADMIN_KEY:?run sh deploy/make-env.sh}
      BICRITERIA_SERVE_KEY: ${BICRITERIA_SERVE_KEY:?run sh deploy/make-env.sh}
      BICRITERIA_METRICS_KEY: ${BICRITERIA_METRICS_KEY:?run sh deploy/make-env.sh}
      BICRITERIA_REDIS_URL: redis://:${REDIS_PASSWORD:?run sh deploy/make-env.sh}@redis:6379
      # Passed on when .env or the shell sets them.
      BICRITERIA_WORKERS:
      BICRITERIA_ALGORITHM:
      BICRITERIA_P:
      BICRITERIA_REPORT_KEY:
      BICRITERIA_SECRET:
      BICRITERIA_PUBLIC_URL:
      BICRITERIA_TRUSTED_PROXIES:
      BICRITERIA_RETRY_WINDOW_SECONDS:
      BICRITERIA_VIEW_WINDOW_SECONDS:
      BICRITERIA_CLICK_WINDOW_SECONDS:
      BICRITERIA_DECISION_LOG_SIZE:
      BICRITERIA_DECISION_LOG_MEGABYTES:
      BICRITERIA_DEADLINE_SECONDS:
      BICRITERIA_MAX_QUEUE:
      BICRITERIA_READ_TIMEOUT_SECONDS:
      BICRITERIA_IDLE_TIMEOUT_SECONDS:
      BICRITERIA_METRICS_MAX_CONTRACTS:
      BICRITERIA_LOG_LEVEL:
      BICRITERIA_LOG_FORMAT:
      BICRITERIA_LOG_DECISIONS:
    ports: ["127.0.0.1:${SERVICE_PORT:-8000}:8000"]
    networks: [default, store]
    depends_on:
      redis:
        condition: service_healthy

  redis:
    <<: *lasting
    image: valkey/valkey:9.1.2-alpine
    command:
      - /etc/valkey/valkey.conf
      - --requirepass
      - ${REDIS_PASSWORD:?run sh deploy/make-env.sh}
      - --maxmemory
      - ${REDIS_MAXMEMORY:-1gb}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run sh deploy/make-env.sh}
    healthcheck:
      test: [CMD-SHELL, valkey-cli ping | grep -q PONG]
      interval: 2s
      timeout: 2s
      start_period: 5m
    volumes:
      - ./deploy/valkey:/etc/valkey:ro
      - redis:/data
    networks:
      store: {}

  prometheus:
    <<: [*confined, *lasting]
    image: prom/prometheus:v3.5.0
    read_only: true
    tmpfs: [/tmp]
    entrypoint: [/bin/sh, /etc/prometheus/start.sh]
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=${PROMETHEUS_RETENTION:-45d}
    environment:
      BICRITERIA_METRICS_KEY: ${BICRITERIA_METRICS_KEY:?run sh deploy/make-env.sh}
    ports: ["127.0.0.1:${PROMETHEUS_PORT:-9090}:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    <<: [*confined, *lasting]
    image: grafana/grafana:12.3.1
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run sh deploy/make-env.sh}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/allocation.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
    ports: ["127.0.0.1:${GRAFANA_PORT:-3000}:3000"]
    volumes:
      - ./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on: [prometheus]

  # Never restarted: it exits on purpose once the store holds a real contract.
  demo:
    <<: *confined
    profiles: [demo]
    build: .
    init: true
    read_only: true
    command: [demo, --url, "http://service:8000"]
    environment:
      BICRITERIA_ADMIN_KEY: ${BICRITERIA_ADMIN_KEY:?run sh deploy/make-env.sh}
    healthcheck:
      disable: true
    depends_on:
      service:
        condition: service_healthy

networks:
  store:
    internal: true

volumes:
  redis:
  prometheus:
  grafana:
