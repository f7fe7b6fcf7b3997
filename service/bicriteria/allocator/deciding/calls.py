"""The two scripts that decide, each behind a typed function."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from bicriteria.allocator.questions import Outcome
from bicriteria.allocator.shard import Shard

_REPEATED = ord("=")


class Reply(NamedTuple):
    status: Literal["ok", "late", "stale", "short", "short_today", "narrow", "unlogged", "retired"]
    server_microseconds: int
    sequence: int
    outcomes: list[Outcome]
    short: list[str]
    quoted: list[str]
    quotes: bytes


async def decide(shard: Shard, call: bytes, messages: Sequence[bytes]) -> Reply:
    status, microseconds, sequence, short, quoted, quotes, answers = await shard.run(
        "decide", call, *messages
    )
    outcomes = [Outcome.unpack(answer, 1, answer[0] == _REPEATED) for answer in answers]
    return Reply(
        status.decode(),
        microseconds,
        sequence,
        outcomes,
        short.decode().split(),
        quoted.decode().split(),
        quotes,
    )


async def explain(shard: Shard, message: bytes) -> tuple[dict[str, str], str, str]:
    """Return each ruled-out contract's obstacle, and the choices on heads and on tails."""
    reply = await shard.run("explain", message)
    words = [word.decode() for word in reply[0]]
    return dict(zip(words[::2], words[1::2], strict=True)), reply[1].decode(), reply[2].decode()
