"""Divides a contract's part of a report among its creatives, so that their rows add up to it."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, pairwise

from bicriteria.reporting.sums import Sum


def by_creative(whole: Sum, counts: Mapping[str, Sequence[int]]) -> Iterator[tuple[str | None, Sum]]:
    """`counts` has each creative's served impressions and clicks. What is left was shown with none.

    Where the goal is reached within the period, each creative has the same share of its impressions billed.
    """
    served = [whole.served - sum(one[0] for one in counts.values()), *(one[0] for one in counts.values())]
    clicks = [whole.clicks - sum(one[1] for one in counts.values()), *(one[1] for one in counts.values())]
    billed = _apportioned(whole.cardinality, served)
    cents = [None] * len(billed) if whole.cents is None else _apportioned(whole.cents, billed)
    for creative, *part in zip([None, *counts], served, billed, clicks, cents, strict=True):
        if any(part):
            yield creative, Sum._make(part)


def _apportioned(total: int, weights: Sequence[int]) -> list[int]:
    """Round the running sum, so that nothing is lost."""
    whole = sum(weights) or 1
    marks = [(total * so_far + whole // 2) // whole for so_far in accumulate(weights, initial=0)]
    return [after - before for before, after in pairwise(marks)]
