"""What the traffic carries: each attribute's values, by pageviews a day."""

import heapq
from collections import defaultdict
from collections.abc import Container, Mapping

import numpy as np

from bicriteria.model.forecast import Attribute, AttributeList, AttributeValue
from bicriteria.model.limits import MAX_ATTRIBUTES
from bicriteria.planning.hours import DAY, Hour, known_days
from bicriteria.planning.rows import attribute_of
from bicriteria.planning.sample import Page

# A few seconds of traffic say nothing of a day's.
_FEWEST_SECONDS = 60


def list_attributes(
    hours: Mapping[int, Hour], pages: Mapping[int, Page], excluded: Container[str], limit: int
) -> AttributeList:
    """Return the commonest `limit` values of each key, as a mean over the sampled hours."""
    pageviews: dict[bytes, float] = defaultdict(float)
    for hour, page in pages.items():
        if len(page.users):
            counts = np.bincount(page.tokens)[list(page.numbers.values())]
            for token, count in zip(
                page.numbers, (counts * hours[hour].pageviews / len(page.users)).tolist(), strict=True
            ):
                pageviews[token] += count
    # Hours with no pageviews count too.
    first = min((hour for hour, page in pages.items() if len(page.users)), default=0)
    days = (
        max(_FEWEST_SECONDS, sum(known.watched_seconds for hour, known in hours.items() if hour >= first))
        / DAY
    )

    values: dict[str, list[tuple[float, str]]] = defaultdict(list)
    for token, count in pageviews.items():
        if (attribute := attribute_of(token)) and attribute[0] not in excluded:
            values[attribute[0]].append((-round(count / days, 2), attribute[1]))
    keys = heapq.nsmallest(
        MAX_ATTRIBUTES, values, key=lambda key: (round(sum(one[0] for one in values[key])), key)
    )
    items = [
        Attribute(
            key=key,
            values=[
                AttributeValue(value=value, per_day=-rate)
                for rate, value in heapq.nsmallest(limit, values[key])
            ],
        )
        for key in keys
    ]
    return AttributeList(items=items, history_days=round(known_days(hours), 1))
