"""Reads the shards' decision logs as one file of pageviews, in order of time.

A busy shard may trim its log ahead of a slow reader. The line before such a gap then says so, inside
its `outcome`, which is the one place where a program that reads the lines takes a field it does not know.
"""

import heapq
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count

import msgpack
import structlog
from pydantic_core import to_json

from bicriteria.allocator.deciding.answers import evicted_weight
from bicriteria.allocator.messages import Asked, LogReader
from bicriteria.allocator.questions import Outcome
from bicriteria.allocator.records import LANES, NO_FILLS
from bicriteria.allocator.shard import Shard
from bicriteria.background.turns import in_turns

log = structlog.get_logger()

_Decision = tuple[Asked, Outcome]

_PAGE = 16
_CHUNK_BYTES = 64 * 1024


@dataclass(frozen=True, slots=True)
class Log:
    # How many earlier pageviews the log no longer holds.
    dropped: int
    chunks: AsyncIterator[bytes]


async def open_log(shards: Sequence[Shard], size: int, reach: int) -> Log:
    """Return each shard's last `size` decisions as they stand now. Later ones are not part of it."""
    dropped, readers = 0, []
    for shard in shards:
        last = int((await shard.read())[0].pageviews)
        decisions = logged_decisions(shard, max(0, last - size), last, reach)
        first = await anext(decisions, None)
        dropped += int(first[1].sequence - 1) if first else last
        readers.append(_lines(shard.number, first, decisions, last))
    return Log(dropped, _in_order(readers))


async def logged_decisions(shard: Shard, after: int, last: int, reach: int) -> AsyncIterator[_Decision]:
    """Yield what is left of the log by the time each page is read. An entry is one script call's.

    The reading starts `reach` earlier, for the whole lists to which shortlists refer.
    """
    key, reader, done = shard.space.key("log"), LogReader(reach), max(0, after - reach)
    while entries := await shard.store.call("XRANGE", key, done + 1, last, "COUNT", _PAGE):
        for _, fields in entries:
            parts = msgpack.unpackb(fields[b"decisions"], raw=True)
            for message, outcome in zip(parts[::2], map(Outcome.unpack, parts[1::2]), strict=True):
                if (done := int(outcome.sequence)) <= after:
                    reader.skim(message, done)
                elif asked := reader.read(message, done):
                    yield asked, outcome


async def _lines(
    shard: int, decision: _Decision | None, rest: AsyncIterator[_Decision], last: int
) -> AsyncIterator[tuple[float, bytes]]:
    while decision:
        asked, outcome = decision
        decision = await anext(rest, None)
        missing = int((decision[1].sequence - 1 if decision else last) - outcome.sequence)
        if missing:
            log.warning("the decision log was trimmed while it was read", shard=shard, missing=missing)
        yield outcome.at, _line(shard, asked, outcome, missing)


async def _in_order(readers: Sequence[AsyncIterator[tuple[float, bytes]]]) -> AsyncIterator[bytes]:
    heads: list[tuple[float, int, bytes]] = []

    async def advance(number: int) -> None:
        if head := await anext(readers[number], None):
            heapq.heappush(heads, (head[0], number, head[1]))

    async for number in in_turns(range(len(readers))):
        await advance(number)
    chunk = bytearray()
    async for _ in in_turns(count()):
        if not heads:
            return
        _, number, line = heapq.heappop(heads)
        chunk += line
        await advance(number)
        if len(chunk) >= _CHUNK_BYTES or not heads:
            yield bytes(chunk)
            chunk.clear()


def _line(shard: int, asked: Asked, outcome: Outcome, missing_after: int) -> bytes:
    line = {
        "id": asked.id,
        "at": datetime.fromtimestamp(asked.now, UTC),
        "user": asked.user or None,
        "weights": asked.weights,
        **({"exchange_bid": asked.bid} if asked.bid else {}),
        "shard": shard,
        "sequence": int(outcome.sequence),
        "outcome": {
            "contract_id": outcome.contract_id or None,
            "lane": LANES[outcome.lane - 1] if outcome.lane else None,
            "evicted": evicted_weight(outcome),
            "reason": NO_FILLS[outcome.reason - 1] if outcome.reason else None,
            **({"creative_id": outcome.creative_id} if outcome.creative_id else {}),
            **({"missing_after": missing_after} if missing_after else {}),
        },
    }
    return to_json(line) + b"\n"
