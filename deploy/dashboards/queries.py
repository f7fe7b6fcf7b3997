"""PromQL. Each instance reports the same Redis, so those metrics take `max`; its requests are its own."""

JOB = 'job="$job"'
INSTANCES = 'instance=~"$instance"'
WINDOW = "[$__rate_interval]"


def series(metric: str, *matchers: str) -> str:
    return f"bicriteria_{metric}{{{', '.join((JOB, *matchers))}}}"


def stored(metric: str, *matchers: str, by: str = "") -> str:
    """The value of a metric that is read from Redis."""
    return _over("max", by, series(metric, *matchers))


def stored_rate(counter: str, *matchers: str, by: str = "") -> str:
    """A counter's rate, added up within an instance before the instances are compared."""
    kept = f"instance, {by}" if by else "instance"
    return _over("max", by, _over("sum", kept, _growth(series(counter, *matchers))))


def stored_growth(gauge: str, *matchers: str) -> str:
    """A gauge's rise each second."""
    return f"max({_growth(series(gauge, *matchers))})"


def request_rate(counter: str, *matchers: str, by: str = "") -> str:
    return _over("sum", by, f"rate({series(counter, INSTANCES, *matchers)}{WINDOW})")


def latency(quantile: float, *matchers: str, by: str = "") -> str:
    buckets = request_rate("request_duration_seconds_bucket", *matchers, by=f"le, {by}" if by else "le")
    return f"histogram_quantile({quantile}, {buckets})"


def share(part: str, whole: str) -> str:
    """A ratio that has no value while the whole is zero."""
    return f"{part} / ({whole} > 0)"


def _growth(selector: str) -> str:
    """A restore or a failover can lower any stored value. `rate` would count its whole past again."""
    return f"clamp_min(deriv({selector}{WINDOW}), 0)"


def _over(operator: str, by: str, expression: str) -> str:
    return f"{operator} by ({by}) ({expression})" if by else f"{operator}({expression})"
