"""How pageviews like one are divided in the long run: sponsorships, the algorithm, and what it leaves."""

from collections.abc import Sequence
from typing import NamedTuple

from bicriteria.catalog.entry import Entry
from bicriteria.model.pageview import Obstacle

# The same as in lua/priorities.lua.
_WHOLE = 1 - 1e-9


class Chances(NamedTuple):
    contracts: dict[str, float]
    exchange: float
    # Those that another priority rules out.
    obstacles: dict[str, Obstacle]


def chances_of(
    eligible: Sequence[tuple[Entry, float]], sides: tuple[str, str], p: float, bid: float
) -> Chances:
    """`eligible` have their weights. `sides` are the standard contracts chosen on heads and tails, or ""."""
    shares = {entry.id: entry.share for entry, _ in eligible if entry.priority == "sponsorship"}
    sponsored = sum(shares.values())
    chances = {id_: share / max(1, sponsored) for id_, share in shares.items()}
    if sponsored >= _WHOLE:
        return Chances(chances, 0, {entry.id: "sponsored" for entry, _ in eligible if entry.id not in shares})
    for id_ in sides:
        chances[id_] = (1 - sponsored) * (p * (id_ == sides[0]) + (1 - p) * (id_ == sides[1]))
    left = chances.pop("", 0)
    house = {entry.id: weight for entry, weight in eligible if entry.priority == "house"}
    if bid:
        return Chances(chances, left, dict.fromkeys(house, "exchange"))
    total = sum(house.values())
    chances |= {id_: left * (weight / total if total else 1 / len(house)) for id_, weight in house.items()}
    return Chances(chances, 0, {})
