"""The rows of the two reports, worked out from the history.

Totals are sums of the rows, and each contract is read at one instant on each shard, so a report agrees
with itself however busy the service is.
"""

from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from bicriteria.allocator.history.pages import TRAFFIC
from bicriteria.allocator.history.series import read_series
from bicriteria.allocator.records import NO_FILLS
from bicriteria.allocator.shard import Shard
from bicriteria.catalog.entry import NO_GOAL
from bicriteria.model.errors import InvalidInput
from bicriteria.model.limits import MAX_REPORT_ROWS
from bicriteria.model.money import cents_earned
from bicriteria.model.report import GROUPS, ReportQuery, TrafficQuery
from bicriteria.reporting.creatives import by_creative
from bicriteria.reporting.periods import Calendar, Divided
from bicriteria.reporting.sums import Sum
from bicriteria.sheets.grids import Kind

Cells = Sequence[Any]
_Group = tuple[str | None, ...]
_Part = tuple[_Group, float, Sum]

_DELIVERED: dict[str, Kind] = {
    "served": "count",
    "cardinality": "count",
    "clicks": "count",
    "ctr": "rate",
    "revenue": "money",
}
_TRAFFIC: dict[str, Kind] = dict.fromkeys(
    ["pageviews", "filled", *(f"unfilled.{reason}" for reason in NO_FILLS)], "count"
)


class Terms(NamedTuple):
    """What a report needs of a contract."""

    contract: str
    advertiser: str | None
    order: str | None
    goal: int | None
    cpm: float | None


@dataclass(frozen=True, slots=True)
class Table:
    # A row is its keys and then its measures. The total has only measures.
    keys: dict[str, Kind]
    measures: dict[str, Kind]
    rows: Iterable[Cells]
    total: Cells
    warnings: list[str]


class _Rows:
    """Sums by group and period. Groups must come in order, so that the rows need no sorting."""

    def __init__(self, query: ReportQuery) -> None:
        self.count = 0
        self._dated = query.period is not None
        self._place = query.keys.index(query.period) if query.period else 0
        # By the keys that `by` names before the period, and then by period.
        self._blocks: defaultdict[_Group, defaultdict[float, list[tuple[_Group, Sum]]]]
        self._blocks = defaultdict(lambda: defaultdict(list))

    def add(self, group: _Group, period: float, part: Sum) -> None:
        block = self._blocks[group[: self._place]][period]
        if block and block[-1][0] == group:
            block[-1] = group, block[-1][1].plus(part)
            return
        block.append((group, part))
        self.count += 1
        if self.count > MAX_REPORT_ROWS:
            advice = "use a longer period, fewer keys, a filter, or a shorter range"
            raise InvalidInput.at("by", f"the report has more than {MAX_REPORT_ROWS:,} rows: {advice}")

    def cells(self, calendar: Calendar) -> Iterator[Cells]:
        for leading, periods in self._blocks.items():
            for period in sorted(periods):
                first = (*leading, calendar.labels[period]) if self._dated else ()
                for group, part in periods[period]:
                    yield *first, *group[self._place :], *part.cells()


async def delivery_table(
    shards: Sequence[Shard], book: Iterable[Terms], query: ReportQuery, own_zone: str
) -> Table:
    """`own_zone` is the `timezone` setting."""
    filters = {name: value for name in GROUPS if (value := getattr(query, name)) is not None}
    chosen = {one.contract: one for one in book if all(getattr(one, k) == v for k, v in filters.items())}
    keys = [key for key in query.keys if key != query.period]
    calendar = Calendar(query, own_zone, ("served", "clicks"))
    rows, total = _Rows(query), Sum()
    async for some in (_creatives_parts if "creative" in keys else _parts)(shards, chosen, keys, calendar):
        for group, period, part in some:
            rows.add(group, period, part)
            total = total.plus(part)
    total = total if rows.count else Sum(cents=0)
    return Table(_kinds(query), _DELIVERED, rows.cells(calendar), total.cells(), calendar.check_detail())


async def traffic_table(shards: Sequence[Shard], query: TrafficQuery, own_zone: str) -> Table:
    calendar = Calendar(query, own_zone, ("filled", *NO_FILLS))
    [[series]] = [found async for found in read_series(shards, [TRAFFIC], calendar.first_day)]
    periods = calendar.divide(series).periods
    rows: list[Cells] = [(calendar.labels[period], sum(counts), *counts) for period, counts in periods]
    total = [sum(row[column] for row in rows) for column in range(1, 1 + len(_TRAFFIC))]
    return Table(_kinds(query), _TRAFFIC, rows, total, calendar.check_detail())


async def _parts(
    shards: Sequence[Shard], book: Mapping[str, Terms], keys: Sequence[str], calendar: Calendar
) -> AsyncIterator[Iterable[_Part]]:
    """Yield what each contract has in each period, in order of group."""
    groups = {id_: tuple(getattr(terms, key) for key in keys) for id_, terms in book.items()}
    in_order = sorted(book, key=lambda id_: _sortable(groups[id_]))
    async for found in read_series(shards, in_order, calendar.first_day):
        yield (
            (groups[series.name], period, part)
            for series in found
            for period, part in _earned(book[series.name], calendar.divide(series))
        )


async def _creatives_parts(
    shards: Sequence[Shard], book: Mapping[str, Terms], keys: Sequence[str], calendar: Calendar
) -> AsyncIterator[Iterable[_Part]]:
    """The same for each creative. A contract is divided day by day, so that days add up to months."""
    days = calendar.by_day()
    sums: defaultdict[tuple[_Group, float], Sum] = defaultdict(Sum)
    async for found in read_series(shards, list(book), calendar.first_day, creatives=True):
        for series in found:
            terms, divided = book[series.name], calendar.divide(series)
            counts = {id_: dict(days.divide(one).periods) for id_, one in series.creatives.items()}
            for day, whole in _earned(terms, divided if days is calendar else days.divide(series)):
                shown = {id_: by_day[day] for id_, by_day in counts.items() if day in by_day}
                for creative, part in by_creative(whole, shown):
                    group = tuple(creative if key == "creative" else getattr(terms, key) for key in keys)
                    place = group, calendar.containing(day)
                    sums[place] = sums[place].plus(part)
        if len(sums) > MAX_REPORT_ROWS:
            break  # `_Rows` refuses them
    yield ((*place, sums[place]) for place in sorted(sums, key=lambda place: _sortable(place[0])))


def _earned(terms: Terms, divided: Divided) -> Iterator[tuple[float, Sum]]:
    """Yield each period with what it adds to the contract's running cardinality and revenue."""
    so_far, cpm = divided.before[0], terms.cpm
    goal = terms.goal or NO_GOAL
    billed = min(so_far, goal)
    cents = cents_earned(cpm or 0, billed)
    for period, (served, clicks) in divided.periods:
        so_far += served
        billed_before, billed = billed, min(so_far, goal)
        cents_before, cents = cents, cents_earned(cpm or 0, billed)
        yield (
            period,
            Sum(served, billed - billed_before, clicks, None if cpm is None else cents - cents_before),
        )


def _sortable(group: _Group) -> list[tuple[str, ...]]:
    """Put None first, and sort text whatever its case."""
    return [() if text is None else (text.casefold(), text) for text in group]


def _kinds(query: TrafficQuery) -> dict[str, Kind]:
    return {key: query.period if query.period and key == query.period else "text" for key in query.keys}
