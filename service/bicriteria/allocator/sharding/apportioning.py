"""How a contract's goal, and its over-delivery limit, should be divided among the shards."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bicriteria.allocator.records import Record

# A contract's traffic is counted by sampling. Until it has had about this much for each shard, the
# shards' whole traffic is the better guide to it.
_PRIOR_PAGEVIEWS = 1_000
SAMPLE = 64  # one pageview in this many is counted, as in lua/demand.lua
# Counts are taken to differ between shards once χ² is this many standard deviations above its mean.
_SIGMAS = 4
# Shares are left alone until this much of the goal is in the wrong place. A steered contract's
# price answers to its pace, so it bears less.
_DRIFT = 0.02
_STEERED_DRIFT = 0.005
# The part of a steered contract's goal that is placed by traffic, ahead of delivery.
_ROOM = 0.05


class Parts(NamedTuple):
    shares: list[int]
    allowances: list[float]


def apportion(total: int, weights: Sequence[float], least: Sequence[int] | None = None) -> list[int]:
    """Split `total` in proportion to positive `weights`, but give each at least its `least`."""
    parts = list(least or [0] * len(weights))
    # Those whose least is above their proportion drop out, the furthest above first.
    free = sorted(range(len(weights)), key=lambda i: parts[i] / weights[i])
    weight = math.fsum(weights)
    while len(free) > 1 and parts[free[-1]] > total * weights[free[-1]] / weight:
        pinned = free.pop()
        total -= parts[pinned]
        weight -= weights[pinned]
    exact = {i: total * weights[i] / weight for i in free}
    for i in free:
        parts[i] = max(parts[i], math.floor(exact[i]))
    by_remainder = sorted(free, key=lambda i: (parts[i] - exact[i], i))
    for turn in range(total - sum(parts[i] for i in free)):
        parts[by_remainder[turn % len(free)]] += 1
    return parts


def raised(parts: list[float], targets: Sequence[float], total: float) -> list[float]:
    """Raise the parts towards their targets, as far as the total leaves room."""
    for shard, target in enumerate(targets):
        if target > parts[shard] and (free := total - sum(parts)) > 0:
            parts[shard] = min(target, parts[shard] + free)
    return parts


def beyond_chance(counts: Sequence[float], usual: Sequence[float], step: int) -> list[float]:
    """Pull counts that grow by `step` towards the usual proportions, as far as chance may explain the gap.

    Every move of goal costs Redis about as much as several decisions, so shares must not follow noise.
    """
    scale, freedom = sum(counts) / sum(usual), len(counts) - 1
    pairs = [(count, scale * part) for count, part in zip(counts, usual, strict=True)]
    chi_square = sum((count - mean) ** 2 / (mean * step) for count, mean in pairs if mean)
    by_chance = freedom + _SIGMAS * math.sqrt(2 * freedom)
    trust = 1 - by_chance / chi_square if chi_square > by_chance else 0
    return [mean + trust * (count - mean) for count, mean in pairs]


def usual_traffic(pageviews: Sequence[float]) -> list[float]:
    """From the shards' totals, return the proportions in which to expect any contract's traffic."""
    return [count + _PRIOR_PAGEVIEWS / 10 for count in beyond_chance(pageviews, [1] * len(pageviews), 1)]


def unspent(records: Sequence[Record]) -> int:
    return max(0, int(records[0].goal - sum(record.served for record in records)))


def ideal_parts(records: Sequence[Record], usual: Sequence[float], asker: int | None = None) -> Parts:
    """Return shares that follow each shard's traffic and move only goal that is unspent.

    A shard that asks has run out, so it gets at least one more impression if any is left.
    """
    goal, limit = int(records[0].goal), records[0].limit
    served = [int(record.served) for record in records]
    own = beyond_chance([record.seen for record in records], usual, SAMPLE)
    prior = _PRIOR_PAGEVIEWS * len(usual) / sum(usual)
    traffic = [seen + prior * count for seen, count in zip(own, usual, strict=True)]
    if not (left := unspent(records)):
        # Every shard is full. In proportion to what each has served, none appears to have room.
        shares = apportion(goal, [count or 1e-9 for count in served])
    elif asker is None and not records[0].steered:
        # In proportion to traffic, every shard ends with the same threshold.
        shares = apportion(goal, traffic, served)
    elif asker is None:
        # In proportion to delivery, every shard is as far ahead or behind as the contract as a whole,
        # and does not steer its price after its own chance variations.
        room = min(left, _ROOM * goal) / sum(traffic)
        shares = apportion(
            goal, [count + room * seen for count, seen in zip(served, traffic, strict=True)], served
        )
    else:
        extra = apportion(left, traffic, [int(shard == asker) for shard in range(len(records))])
        shares = [count + more for count, more in zip(served, extra, strict=True)]
    if limit == math.inf:
        return Parts(shares, [limit] * len(records))
    least = list(map(max, shares, served))
    if sum(least) >= limit:
        return Parts(shares, list(least))
    return Parts(shares, list(apportion(int(limit), [share or 1e-9 for share in shares], least)))


def drift(records: Sequence[Record], ideal: Parts) -> float:
    """Return how far the parts are from the ideal: above 1 if that is worth a move, and infinite if they
    do not add up, as after an edit or a crash.
    """
    goal = records[0].goal
    if sum(record.share for record in records) != goal:
        return math.inf
    if sum(max(record.allowance, record.served) for record in records) != sum(ideal.allowances):
        return math.inf
    misplaced = sum(max(0, record.share - share) for record, share in zip(records, ideal.shares, strict=True))
    stranded = not unspent(records) and any(record.served < record.share for record in records)
    bearable = (_STEERED_DRIFT if records[0].steered else _DRIFT) * goal
    return math.inf if stranded else misplaced and misplaced / bearable
