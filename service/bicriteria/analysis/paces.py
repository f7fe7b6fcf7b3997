"""What pacing allows, so that a replay is not measured against what no paced contract may have."""

import math
from collections.abc import Container, Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from functools import partial

from bicriteria.allocator.schedule import RAMP, lead_of
from bicriteria.analysis.optima import Pace
from bicriteria.catalog.entry import Entry, Revision
from bicriteria.model.contract import Contract
from bicriteria.reporting.delivery import Standing

# The share of its goal by which `even` promises not to pass the straight line.
_EVEN_LEAD = 0.05
_COMPLETE = 0.99


def completed(standings: Sequence[Standing]) -> float:
    standings = [one for one in standings if one.standard]
    return sum(one.cardinality >= _COMPLETE * one.entry.goal for one in standings) / (len(standings) or 1)


def paces_of(standings: Iterable[Standing], planned: Container[str]) -> dict[str, Pace]:
    """Return the limits of paced contracts, from how they stand as the pageviews end.

    One that has been `planned` for may run ahead, but cannot have had more than is due at the end.
    """
    paces = {}
    for standing in standings:
        entry, course = standing.entry, standing.course
        if isinstance(entry, Entry) and entry.pacing != "none" and course:
            front = max(course.due, course.line)
            share = front + min(lead_of(entry), RAMP * (front - course.line_share))
            most = max(standing.served, math.ceil(share * entry.goal))
            if entry.id not in planned or most < entry.goal:
                paces[entry.id] = Pace(
                    partial(_elapsed, entry), 1 if entry.id in planned else _EVEN_LEAD, most
                )
    return paces


def _elapsed(entry: Entry, now: float) -> float:
    return entry.elapsed(now) or 0


def prorated(
    contracts: Iterable[Contract], first: datetime, last: datetime, zone: str = "UTC"
) -> Iterator[Contract]:
    """Cut each flight to the part from `first` to `last`, and its goal in proportion.

    `zone` is the `timezone` setting. A contract with no end stays as it is, and one that has no such
    part is left out.
    """
    first, after = first.astimezone(UTC), last.astimezone(UTC) + timedelta(milliseconds=1)
    for contract in contracts:
        if contract.end is None:
            yield contract
            continue
        stored = Revision(contract=contract, number=1, version=1, action="create", at=first, created_at=first)
        entry = Entry(stored.document(), zone)
        start, end = max(first, contract.start or first), min(after, contract.end)
        if start < end:
            share = _elapsed(entry, end.timestamp()) - _elapsed(entry, start.timestamp())
            goal = contract.goal and max(1, round(share * contract.goal))
            yield contract.patched({"goal": goal, "start": start, "end": end})
