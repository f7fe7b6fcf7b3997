"""Where a contract should be: what its records say of that, and how they are told.

Times are shares of the flight, and amounts are shares of the goal. deciding/lua/pacing.lua explains the line
and the piece, and reads them as this does.
"""

from collections.abc import Sequence
from typing import NamedTuple

import msgpack

from bicriteria.allocator.records import Record
from bicriteria.allocator.shard import Shard
from bicriteria.catalog.entry import Outline

# The same as in pacing.lua.
_LEAD = 0.045
_LEAD_SECONDS = 1.5 * 86_400
RAMP = 0.4
_SILENT_SECONDS = 3 * 86_400
_FLOOD = 100
_INTERRUPTED = -1

_PIECES_A_CALL = 200


class Piece(NamedTuple):
    """The present part of a contract's schedule."""

    id: str
    # The catalog version of the terms that it was planned for.
    revision: int
    until: float
    # What is due at `until`, and how fast that rises up to then.
    share: float
    slope: float
    # What the whole schedule comes to. Below 1, the book is oversold.
    total: float


class Course(NamedTuple):
    """One contract over all shards, at one moment."""

    # Where the line starts, and what it has reached.
    line_from: float
    line_share: float
    line: float
    due: float
    # None unless a piece of a plan is in force.
    total: float | None


def lead_of(entry: Outline) -> float:
    """Return the share of its goal by which a paced contract may run ahead, once its lead is built."""
    return min(_LEAD, _LEAD_SECONDS / max(1, entry.end - entry.paced_from))


def course_of(records: Sequence[Record], elapsed: float) -> Course:
    if elapsed == 1:
        return Course(0, 0, 1, 1, None)
    line_share = line = due = shares = 0.0
    for record in records:
        part = record.share or 1e-9
        own = _onward(record.line_from, record.line_share, elapsed)
        line_share, line, shares = line_share + part * record.line_share, line + part * own, shares + part
        if elapsed < record.plan_until:
            own = max(0, record.plan_share - record.plan_slope * (record.plan_until - elapsed))
        elif record.plan_until:
            own = _onward(record.plan_until, record.plan_share, elapsed)
        due += part * own
    total = next((record.plan_total for record in records if elapsed < record.plan_until), None)
    line_from = max(record.line_from for record in records)
    return Course(line_from, line_share / shares, line / shares, due / shares, total)


def awaits_new_line(entry: Outline, records: Sequence[Record], elapsed: float) -> bool:
    """Say whether a paced contract's next impression will start its line again."""
    lacking = course_of(records, elapsed).due * entry.goal - sum(record.served for record in records)
    if (last := max(record.served_at for record in records)) == _INTERRUPTED:
        return lacking > lead_of(entry) / 3 * entry.goal
    return lacking > _FLOOD and (elapsed - last) * (entry.end - entry.paced_from) > _SILENT_SECONDS


def _onward(start: float, share: float, elapsed: float) -> float:
    return share + (1 - share) * (elapsed - start) / (1 - start) if elapsed > start else share


async def follow(shards: Sequence[Shard], pieces: Sequence[Piece]) -> None:
    for first in range(0, len(pieces), _PIECES_A_CALL):
        packed = msgpack.packb(pieces[first : first + _PIECES_A_CALL])
        for shard in shards:
            await shard.run("follow", packed)
