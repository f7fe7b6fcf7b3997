"""A made-up publisher: its contracts and its traffic. Needs only the standard library."""

import math
import random
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from bicriteria.analysis.demo_banners import banners
from bicriteria.analysis.demo_orders import LINES, Line
from bicriteria.model.contract import Contract

# The mean rate, for which the goals are sized. Each is one slot on a page.
PAGEVIEWS_PER_SECOND = 10
# The history is a log of one user in so many.
HISTORY_SCALE = 1_000
_AUDIENCE = {
    "geo": {"US": 78, "CA": 11, "GB": 7, "DE": 2, "AU": 2},
    "section": {"news": 35, "sports": 25, "travel": 15, "food": 15, "science": 10},
    "device": {"phone": 60, "desktop": 32, "tablet": 8},
}
# Of the longest flights.
DAYS = 30

_HISTORY_HOURS = 21 * 24
_BUSIEST_HOUR = 15
_DAILY_SWING = 0.25
_WEEKDAYS = (1.05, 1.05, 1.05, 1.05, 1, 0.9, 0.9)
_USERS = 300_000
_SHARE_ANONYMOUS = 0.15
_SHARE_OF_LEADERBOARDS = 0.35
_SHARE_WITH_BIDS = 0.6
_USUAL_BID = 1.2
_SHARE_WITH_WEIGHTS = 0.7
_SPREAD_OF_LOG_SCORES = 0.4
# Up to this many pageviews a day with another value are someone trying a request.
_STRAY_PER_DAY = 2
_RATE_TOLERANCE = 0.1


def demo_contracts(now: datetime, scale: float = 1) -> list[Contract]:
    """Return the contracts, booked at `now` for `scale` times the traffic."""
    return [_contract(line, now, scale, hue=360 * number // len(LINES)) for number, line in enumerate(LINES)]


def _contract(line: Line, now: datetime, scale: float, hue: int) -> Contract:
    fields: dict[str, Any] = {
        "id": line.id,
        "advertiser": line.advertiser,
        "order": line.order,
        "name": line.name,
        "landing_url": f"https://example.com/{line.id}",
    }
    if line.headline:
        fields["creative"] = {"headline": line.headline}
        fields["creatives"] = banners(line.advertiser, line.headline, hue)
    if line.lasts:
        today = now.replace(hour=0, minute=0, second=0, microsecond=0)
        fields["start"] = today + line.starts_in if line.starts_in else now
        # A flight of several days ends with a day.
        fields["end"] = (today if line.lasts.days > 1 else now) + line.starts_in + line.lasts
        fields["pacing"] = "none" if "priority" in line.terms else "planned"
    counts = {
        name: math.ceil(line.terms[name] * scale) for name in ("goal", "daily_cap") if name in line.terms
    }
    return Contract.from_fields(fields | line.terms | counts)


def demo_rate(moment: datetime) -> float:
    """Return pageviews a second, which are more by day than by night, and fewer at weekends."""
    by_day = 1 + _DAILY_SWING * math.cos((moment.hour - _BUSIEST_HOUR) / 24 * math.tau)
    return PAGEVIEWS_PER_SECOND * by_day * _WEEKDAYS[moment.weekday()]


def demo_history(now: datetime, rng: random.Random) -> Iterator[dict[str, Any]]:
    """Yield the lines of a log of the three weeks before this hour, to import at `HISTORY_SCALE`."""
    for hours_ago in range(_HISTORY_HOURS, 0, -1):
        hour = now.replace(minute=0, second=0, microsecond=0) - timedelta(hours=hours_ago)
        count = round(demo_rate(hour) * 3_600 / HISTORY_SCALE * rng.uniform(0.95, 1.05))
        for number in range(count):
            at = hour + timedelta(hours=number / count)
            yield {"at": at.isoformat()} | _pageview(rng, _USERS // HISTORY_SCALE)


def demo_pageviews(rng: random.Random, scale: float = 1) -> Iterator[dict[str, Any]]:
    """Yield `POST /impressions` bodies without end. Most carry weights, as from a click model."""
    usual_weights = {line.id: line.terms.get("cpm", 1) for line in LINES}
    while True:
        body = _pageview(rng, math.ceil(_USERS * scale))
        if rng.random() < _SHARE_WITH_BIDS:
            body["exchange_bid"] = round(_USUAL_BID * rng.lognormvariate(0, _SPREAD_OF_LOG_SCORES), 2)
        if rng.random() < _SHARE_WITH_WEIGHTS:
            body["weights"] = {
                contract_id: round(weight * rng.lognormvariate(0, _SPREAD_OF_LOG_SCORES), 3)
                for contract_id, weight in usual_weights.items()
            }
        yield body


def is_demo_traffic(attributes: list[dict[str, Any]]) -> bool:
    """Whether the `items` of `GET /attributes` show the demo's audience, at its rate, and nothing else."""
    per_day, known = PAGEVIEWS_PER_SECOND * 86_400, dict.fromkeys(_AUDIENCE, 0.0)
    for attribute in attributes:
        own = set(map(str.lower, _AUDIENCE.get(attribute["key"], ())))
        for item in attribute["values"]:
            if item["value"] in own:
                known[attribute["key"]] += item["per_day"]
            elif item["per_day"] > _STRAY_PER_DAY:
                return False
    return all(math.isclose(rate, per_day, rel_tol=_RATE_TOLERANCE) for rate in known.values())


def _pageview(rng: random.Random, users: int) -> dict[str, Any]:
    body: dict[str, Any] = {} if rng.random() < _SHARE_ANONYMOUS else {"user": f"u-{rng.randrange(users)}"}
    body["attributes"] = {
        key: rng.choices(list(shares), list(shares.values()))[0] for key, shares in _AUDIENCE.items()
    }
    body["sizes"] = ["728x90" if rng.random() < _SHARE_OF_LEADERBOARDS else "300x250"]
    return body
