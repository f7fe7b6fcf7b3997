FROM python:3.11.14-slim-bookworm AS base

FROM base AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/bicriteria \
    && /opt/bicriteria/bin/pip install --no-cache-dir -c constraints.txt .

FROM base
RUN groupadd --gid 10001 bicriteria \
    && useradd --no-log-init --no-create-home --uid 10001 --gid 10001 bicriteria \
    && install -d -o 10001 -g 10001 /data
COPY --from=build /opt/bicriteria /opt/bicriteria
# On this host the service starts only with a key. /data is used only without BICRITERIA_REDIS_URL.
ENV PATH=/opt/bicriteria/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    BICRITERIA_HOST=0.0.0.0 \
    BICRITERIA_PORT=8000 \
    BICRITERIA_DATA_DIR=/data
USER 10001:10001
EXPOSE 8000
# Not /readyz: restarting the service does not bring Redis back.
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import http.client, os; p = os.environ['BICRITERIA_PORT']; c = http.client.HTTPConnection('127.0.0.1', int(p) if p.isdigit() else 8000, timeout=4); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["bicriteria"]
CMD ["serve"]
