"""Reads the shards' decision logs as one file of pageviews, in order of time."""

import heapq
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import msgpack
from pydantic_core import to_json

from bicriteria.allocator.deciding.answers import evicted_weight
from bicriteria.allocator.questions import Asked, Outcome
from bicriteria.allocator.records import LANES, NO_FILLS
from bicriteria.allocator.shard import Shard

_PAGE = 16
_CHUNK_BYTES = 64 * 1024


@dataclass(frozen=True, slots=True)
class Log:
    # How many earlier pageviews the log no longer holds.
    dropped: int
    chunks: AsyncIterator[bytes]


async def open_log(shards: Sequence[Shard], size: int) -> Log:
    """Return each shard's last `size` decisions as they stand now. Later ones are not part of it."""
    dropped, readers = 0, []
    for shard in shards:
        last = int((await shard.read())[0].pageviews)
        page = await _read_page(shard, max(0, last - size), last)
        dropped += int(page[0][1].sequence - 1) if page else last
        readers.append(_lines(shard, page, last))
    return Log(dropped, _in_order(readers))


async def _read_page(shard: Shard, after: int, last: int) -> list[tuple[bytes, Outcome]]:
    """Return the next messages and outcomes. An entry holds those of one script call."""
    entries = await shard.store.call("XRANGE", shard.space.key("log"), after + 1, last, "COUNT", _PAGE)
    parts = [part for _, fields in entries for part in msgpack.unpackb(fields[b"decisions"], raw=True)]
    decisions = zip(parts[::2], map(Outcome.unpack, parts[1::2]), strict=True)
    return [(message, outcome) for message, outcome in decisions if outcome.sequence > after]


async def _lines(
    shard: Shard, page: list[tuple[bytes, Outcome]], last: int
) -> AsyncIterator[tuple[float, bytes]]:
    while page:
        for message, outcome in page:
            yield outcome.at, _line(shard.number, Asked.unpack(message), outcome)
        page = await _read_page(shard, int(page[-1][1].sequence), last)


async def _in_order(readers: Sequence[AsyncIterator[tuple[float, bytes]]]) -> AsyncIterator[bytes]:
    heads: list[tuple[float, int, bytes]] = []

    async def advance(number: int) -> None:
        if head := await anext(readers[number], None):
            heapq.heappush(heads, (head[0], number, head[1]))

    for number in range(len(readers)):
        await advance(number)
    chunk = bytearray()
    while heads:
        _, number, line = heapq.heappop(heads)
        chunk += line
        await advance(number)
        if len(chunk) >= _CHUNK_BYTES or not heads:
            yield bytes(chunk)
            chunk.clear()


def _line(shard: int, asked: Asked, outcome: Outcome) -> bytes:
    line = {
        "id": asked.id,
        "at": datetime.fromtimestamp(asked.now, UTC),
        "user": asked.user or None,
        "weights": asked.weights,
        "shard": shard,
        "sequence": int(outcome.sequence),
        "outcome": {
            "contract_id": outcome.contract_id or None,
            "lane": LANES[outcome.lane - 1] if outcome.lane else None,
            "evicted": evicted_weight(outcome),
            "reason": NO_FILLS[outcome.reason - 1] if outcome.reason else None,
        },
    }
    return to_json(line) + b"\n"
