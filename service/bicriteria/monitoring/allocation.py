"""Metrics of what has been delivered. They come from Redis, so every instance reports the same.

Served, weight and the like are gauges, because a released impression or a lowered goal reduces them.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, InfoMetricFamily, Metric

from bicriteria.background.turns import in_turns
from bicriteria.model.contract import Status
from bicriteria.reporting.delivery import Report, Standing

_Urgency = tuple[bool, float, bool, bool, int, str]

# Fields of `Stats`.
_GAUGES = {
    "weight": "Sum of each contract's `goal` heaviest impressions.",
    "cardinality": "Impressions that count towards goals.",
    "served": "Impressions given to standard contracts.",
    "evicted": "Impressions given beyond goals.",
    "goal": "Sum of all goals.",
    "revenue": "What the impressions that count towards goals have earned.",
    "exchange_weight": "Sum of the exchange's winning bids.",
    "weight_bound": "Proven upper bound on the hindsight optimum of weight + exchange_weight.",
    "cardinality_bound": "Proven upper bound on the hindsight optimum of cardinality.",
    "weight_guarantee": "The algorithm's worst-case expected weight ratio.",
    "cardinality_guarantee": "The algorithm's worst-case expected cardinality ratio.",
    "weight_slack": "Weight that the guard can still risk on advice.",
    "cardinality_slack": "Cardinality that the guard can still risk on advice.",
    "held": "Served impressions that wait for their view.",
}
_COUNTERS = {
    "repeats": "Requests that got an earlier answer.",
    "unknown_contracts": "Entries of `weights` that named no contract.",
    "viewed": "Held impressions that were viewed.",
    "released": "Held impressions that were never viewed.",
    "clicks": "Clicks counted.",
}
_BY_CONTRACT: dict[str, tuple[str, Callable[[Standing], float | None]]] = {
    "weight": ("Sum of the `goal` heaviest impressions.", lambda one: one.weight),
    "cardinality": ("Impressions that count towards the goal.", lambda one: one.cardinality),
    "served": ("Impressions given.", lambda one: one.served),
    "evicted": ("Impressions given beyond the goal.", lambda one: one.served - one.cardinality),
    "goal": ("Impressions bought.", lambda one: one.entry.goal if one.entry.has_goal else None),
    "revenue": ("What the cardinality has earned at the contract's cpm.", lambda one: one.revenue),
    "price": ("The weight price, beta.", lambda one: one.price),
    "cardinality_price": ("The cardinality price, gamma.", lambda one: one.cardinality_price),
    "flight_elapsed": ("Share of the flight that has passed.", lambda one: one.elapsed),
    "pace": ("Share delivered divided by share of flight elapsed.", lambda one: one.pace),
    "at_risk": ("1 while in flight and behind schedule.", lambda one: one.at_risk and one.in_flight),
    "projected": ("The cardinality expected at the flight's end.", lambda one: one.projected),
    "projected_short": (
        "1 if it is expected to end more than 5% short of its goal.",
        lambda one: None if one.projected is None else one.projected_short,
    ),
}


def gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"bicriteria_{name}", meaning, value=value)


def labelled(
    kind: type[GaugeMetricFamily | CounterMetricFamily],
    name: str,
    meaning: str,
    label: str,
    values: Mapping[str, float | None],
) -> Metric:
    """Return a family with one label. A value of None has no series."""
    family = kind(f"bicriteria_{name}", meaning, labels=[label])
    for key, value in values.items():
        if value is not None:
            family.add_metric([key], value)
    return family


async def allocation_metrics(report: Report, max_contracts: int) -> list[Metric]:
    statuses: Counter[Status] = Counter()
    kept: list[tuple[_Urgency, Standing]] = []
    short = 0
    async for standing in in_turns(report.standings):
        statuses[standing.entry.status] += 1
        short += standing.projected_short
        kept.append((_urgency(standing), standing))
        if len(kept) > 2 * max_contracts:
            kept = sorted(kept)[:max_contracts]
    shown = [standing for _, standing in sorted(kept)[:max_contracts]]
    return [metric async for metric in in_turns(_metrics(report, statuses, short, shown))]


def _metrics(
    report: Report, statuses: Counter[Status], short: int, shown: list[Standing]
) -> Iterator[Metric]:
    stats = report.stats.model_dump()
    for name, meaning in _GAUGES.items():
        yield gauge(name, meaning, stats[name])
    for name, meaning in _COUNTERS.items():
        yield CounterMetricFamily(f"bicriteria_{name}", meaning, value=stats[name])
    outcomes = {"served": stats["filled"]} | stats["unfilled"]
    yield labelled(CounterMetricFamily, "pageviews", "Pageviews decided.", "outcome", outcomes)
    yield labelled(CounterMetricFamily, "decisions", "Decisions among candidates.", "lane", stats["lanes"])
    yield labelled(GaugeMetricFamily, "lane_share", "Share of all decisions.", "lane", stats["lane_shares"])
    by_shard = {str(number): totals.pageviews for number, totals in enumerate(report.shards)}
    yield labelled(CounterMetricFamily, "shard_pageviews", "Pageviews decided by a shard.", "shard", by_shard)
    shortlists = {
        "decided": sum(totals.shortlisted for totals in report.shards),
        "widened": sum(totals.widened for totals in report.shards),
    }
    yield labelled(CounterMetricFamily, "shortlists", "Shortlists sent to Redis.", "outcome", shortlists)
    yield InfoMetricFamily(
        "bicriteria_algorithm", "The algorithm in use.", {"algorithm": report.settings.algorithm}
    )
    yield InfoMetricFamily(
        "bicriteria_currency", "The currency of all revenue.", {"currency": report.settings.currency}
    )
    yield gauge("p", "The dial between weight and cardinality.", report.settings.p)

    by_status = {status: statuses[status] for status in get_args(Status)}
    yield labelled(GaugeMetricFamily, "contracts", "Contracts.", "status", by_status)
    yield gauge("contracts_at_risk", "Contracts in flight that are behind schedule.", stats["at_risk"])
    yield gauge("contracts_projected_short", "Contracts expected to end more than 5% short.", short)
    yield gauge(
        "contracts_omitted", "Contracts with no series of their own.", len(report.standings) - len(shown)
    )
    for name, (meaning, value_of) in _BY_CONTRACT.items():
        values = {standing.entry.id: value_of(standing) for standing in shown}
        yield labelled(GaugeMetricFamily, f"contract_{name}", meaning, "contract", values)


def _urgency(standing: Standing) -> _Urgency:
    """Order contracts: those at risk, the furthest behind first; then projected short; live; larger."""
    contract = standing.entry
    over = contract.status == "archived" or standing.elapsed == 1
    behind = standing.behind if standing.at_risk and standing.in_flight else 0
    return (
        over,
        -behind,
        not standing.projected_short,
        contract.status != "active",
        -contract.goal if contract.has_goal else -standing.served,
        contract.id,
    )
