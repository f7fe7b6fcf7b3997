"""The traffic sample in Redis, hour by hour. lua/hours.lua describes the keys.

Each hour has an exact count, and two samples. The *sample* is uniform over pageviews, and gives the mix of
attributes. The *panel* has every pageview of a few users, which frequency caps need. Each pageview has a
rank from 0 to 1, and a sample holds the lowest ranks that fit its budget. What any number of workers add,
in any order, therefore merges into the sample that one worker would have taken.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypedDict

import msgpack

from bicriteria.model.errors import Conflict
from bicriteria.store.connection import Store
from bicriteria.store.keys import TRAFFIC
from bicriteria.store.scripts import link_all, read_modules

HOUR = 3_600
DAY_HOURS = 24
WEEK_HOURS = 7 * DAY_HOURS
DAY = DAY_HOURS * HOUR
WEEK = WEEK_HOURS * HOUR
# Weekdays count from Monday, which is 0.
SATURDAY = 5

Kind = Literal["sample", "panel"]

COUNTED_HOURS = 8 * WEEK_HOURS
# One more, for the hour under way.
SAMPLED_HOURS = 2 * WEEK_HOURS + 1
# Bytes of Redis's memory, as `cost` estimates them: for one hour, and for all. A week of full hours fits.
BUDGETS: dict[Kind, int] = {"sample": 420_000, "panel": 70_000}
_TOTAL_BYTES = 90_000_000
# A day, less the minutes by which a log of one day may fall short of it.
FEWEST_DAYS = 0.98
# An hour's samples go after this long even if no newer hours displace them.
_LIFE_SECONDS = 5 * WEEK
_STAGED_LIFE_SECONDS = HOUR
# What a sorted set spends on a member, and what the allocator may round its size up by.
_ROW_OVERHEAD = 100
_ROUNDING = 1.25

_LIMITS = f"""return {{
  counted_hours = {COUNTED_HOURS}, sampled_hours = {SAMPLED_HOURS}, total_bytes = {_TOTAL_BYTES},
  budgets = {{sample = {BUDGETS["sample"]}, panel = {BUDGETS["panel"]}}},
  life_seconds = {_LIFE_SECONDS}, staged_life_seconds = {_STAGED_LIFE_SECONDS},
  row_overhead = {_ROW_OVERHEAD}, rounding = {_ROUNDING},
}}"""
SCRIPTS = link_all({**read_modules("bicriteria.planning"), "limits": _LIMITS})


class Part(TypedDict):
    """Some of a sample: every pageview that was seen with a rank below `threshold`."""

    threshold: float
    rows: list[tuple[float, bytes]]


class Addition(TypedDict):
    """What one recorder has to add to an hour."""

    count: int
    # The seconds of the hour between which it was watching.
    watched: tuple[float, float]
    sample: Part
    panel: Part


class Hour(NamedTuple):
    """What is stored about an hour, but for its rows."""

    pageviews: int
    watched_seconds: float
    # The panel has all users whose rank is below this.
    panel_threshold: float
    sampled: bool
    # Differs whenever the rows may.
    stamp: bytes


class NoHistory(Conflict):
    def __init__(self, days: float) -> None:
        known = f"only {days * DAY_HOURS:.1f} hours are" if days * DAY >= HOUR / 10 else "none is"
        super().__init__(
            f"a forecast needs a day of traffic, and {known} known: "
            "send a log to POST /traffic/import, or let the service run for a day"
        )


def cost(row: bytes) -> float:
    return _ROW_OVERHEAD + _ROUNDING * len(row)


def known_hours(hours: Mapping[int, Hour]) -> list[int]:
    """Return, in order, the hours that were watched for long enough to tell their traffic."""
    return sorted(hour for hour, known in hours.items() if known.watched_seconds >= HOUR / 6)


def known_days(hours: Mapping[int, Hour]) -> float:
    return sum(known.watched_seconds for known in hours.values()) / DAY


def usable(hours: Mapping[int, Hour], now: float) -> Mapping[int, Hour]:
    """Return the hours to learn from, or raise `NoHistory`.

    Hours dated after now are a mistake, unless there is little else: then someone is trying the forecast out.
    """
    past = {hour: known for hour, known in hours.items() if hour * HOUR <= now}
    for choice in (past, hours):
        if known_days(choice) >= FEWEST_DAYS:
            return choice
    raise NoHistory(known_days(hours))


class Hours:
    """The hours that the forecast learns from, or with a `stage` those of an import under way."""

    def __init__(self, store: Store, stage: str = "") -> None:
        self._store = store
        self._prefix = f"staged:{stage}:" if stage else ""

    async def add(self, additions: Mapping[int, Addition], now: float) -> list[Sequence[float]]:
        """Return each hour's thresholds for the sample and the panel, as they now stand."""
        # Redis reads the first version of MessagePack, which has one type for text and bytes.
        reply = await self._run("add", now, msgpack.packb(list(additions.items()), use_bin_type=False))
        return list(msgpack.unpackb(reply))

    async def read(self) -> dict[int, Hour]:
        """Return every hour, by its number since the epoch."""
        flat = await self._run("list")
        return {int(hour): _unpack(packed) for hour, packed in zip(flat[::2], flat[1::2], strict=True)}

    async def rows(self, kind: Kind, hour: int, most: int = 0) -> list[bytes]:
        """Return an hour's rows, lowest rank first: all of them, or the first `most`."""
        key = TRAFFIC.key(f"{self._prefix}{kind}:{hour}")
        return list(await self._store.call("ZRANGE", key, 0, most - 1))

    async def adopt(self, now: float) -> bool:
        """Put the staged hours in the place of any known ones, at once. False if some have expired."""
        return bool(await self._run("adopt", now))

    async def forget(self) -> None:
        await self._run("forget")

    async def _run(self, script: str, *arguments: bytes | float) -> Any:
        return await self._store.run(SCRIPTS[script], TRAFFIC, self._prefix, *arguments)


def _unpack(packed: bytes) -> Hour:
    hour = msgpack.unpackb(packed)
    return Hour(
        hour["count"], hour["watched"], hour["panel"]["threshold"], hour["sample"]["bytes"] > 0, packed
    )
