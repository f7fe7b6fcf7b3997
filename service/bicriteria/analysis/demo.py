"""Made-up contracts and traffic that show each feature within minutes. Needs only the standard library."""

import math
import random
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from bicriteria.analysis.demo_banners import banners
from bicriteria.model.contract import Contract

# The mean rate, for which the goals are sized.
PAGEVIEWS_PER_SECOND = 20
# The history is a log of one user in so many.
HISTORY_SCALE = 1_000

_HISTORY_HOURS = 21 * 24
_BUSIEST_HOUR = 15
_DAILY_SWING = 0.25
_WEEKDAYS = (1.05, 1.05, 1.05, 1.05, 1, 0.9, 0.9)
_USERS = 5_000
_SHARE_ANONYMOUS = 0.15
_SHARE_WITH_WEIGHTS = 0.7
_SHARE_OF_CONTRACTS_SCORED = 0.75
_SPREAD_OF_LOG_SCORES = 0.6
_AUDIENCE = {
    "geo": {"US": 45, "GB": 15, "DE": 14, "CA": 12, "BR": 13, "NZ": 1},
    "section": {"news": 35, "sports": 25, "travel": 15, "food": 15, "science": 10},
    "device": {"phone": 60, "desktop": 32, "tablet": 8},
}

# Advertiser, headline, hours of flight, and the other terms.
_ORDERS: list[tuple[str, str, int | None, dict[str, Any]]] = [
    # Two contracts that take anything at a low weight. Together they last over a year at the demo's rate.
    ("Placeholder Pantry", "Always in stock", None, {"goal": 400_000_000, "weight": 0.3}),
    ("Lorem Ipsum Books", "Every page the same", None, {"goal": 400_000_000, "weight": 0.25}),
    # Small and valuable: full within a few minutes, after which better pageviews evict worse ones.
    ("Moon Cheese Dairy", "Aged four billion years", None, {"goal": 50, "weight": 4.0}),
    (
        "Square Wheel Cycles",
        "Never rolls away",
        None,
        {"goal": 300, "weight": 3.0, "targeting": {"include": {"section": ["sports", "travel"]}}},
    ),
    # A hard cap: it stops at its goal.
    (
        "Dehydrated Water Co",
        "Just add water",
        None,
        {"goal": 1_000, "weight": 2.0, "overdelivery_limit": 0, "labels": ["drinks"]},
    ),
    (
        "Antigravity Soda",
        "The bubbles go down",
        6,
        {
            "goal": 40_000,
            "weight": 1.2,
            "labels": ["drinks"],
            "weight_rules": [{"when": {"section": ["sports", "food"]}, "weight": 2.4}],
        },
    ),
    (
        "Flying Carpet Airways",
        "Every seat is a window seat",
        72,
        {
            "goal": 300_000,
            "weight": 1.0,
            "targeting": {"include": {"geo": ["US", "CA", "GB"]}, "exclude": {"section": ["news"]}},
            "weight_rules": [{"when": {"section": ["travel"]}, "weight": 3.0}],
        },
    ),
    (
        "Time Machine Rentals",
        "Return it yesterday",
        24,
        {"goal": 30_000, "weight": 1.5, "frequency_cap": {"impressions": 2, "seconds": 3_600}},
    ),
    (
        "Invisible Ink Printers",
        "See nothing like it",
        4,
        {"goal": 8_000, "weight": 1.6, "pacing": "none", "targeting": {"include": {"device": ["desktop"]}}},
    ),
    # Oversold: its audience is a tenth of what it needs, so it is at risk after about three minutes.
    (
        "Chocolate Teapot Works",
        "Best served cold",
        2,
        {"goal": 15_000, "weight": 2.5, "targeting": {"include": {"geo": ["NZ"]}}},
    ),
]


def demo_contracts(now: datetime) -> list[Contract]:
    """Return the demo's contracts. Those with a flight start at `now`."""
    contracts = []
    for number, (advertiser, headline, hours, terms) in enumerate(_ORDERS):
        contract_id = _id_of(advertiser)
        flight = {} if hours is None else {"start": now, "end": now + timedelta(hours=hours)}
        identity = {
            "id": contract_id,
            "advertiser": advertiser,
            "name": headline,
            "cpm": terms["weight"],
            "creative": {"headline": headline},
            "creatives": banners(advertiser, headline, hue=360 * number // len(_ORDERS)),
            "landing_url": f"https://example.com/{contract_id}",
        }
        contracts.append(Contract.from_fields(identity | flight | terms))
    return contracts


def demo_rate(moment: datetime) -> float:
    """Return pageviews a second, which are more by day than by night, and fewer at weekends."""
    by_day = 1 + _DAILY_SWING * math.cos((moment.hour - _BUSIEST_HOUR) / 24 * math.tau)
    return PAGEVIEWS_PER_SECOND * by_day * _WEEKDAYS[moment.weekday()]


def demo_history(now: datetime, rng: random.Random) -> Iterator[dict[str, Any]]:
    """Yield the lines of a log of the three weeks before this hour, to import at `HISTORY_SCALE`."""
    pageviews = demo_pageviews(rng, _USERS // HISTORY_SCALE)
    for hours_ago in range(_HISTORY_HOURS, 0, -1):
        hour = now.replace(minute=0, second=0, microsecond=0) - timedelta(hours=hours_ago)
        count = round(demo_rate(hour) * 3_600 / HISTORY_SCALE * rng.uniform(0.95, 1.05))
        for number in range(count):
            yield {"at": (hour + timedelta(hours=number / count)).isoformat()} | next(pageviews)


def demo_pageviews(rng: random.Random, users: int = _USERS) -> Iterator[dict[str, Any]]:
    """Yield `POST /impressions` bodies without end. Most carry weights, as from a click model."""
    usual_weights = {_id_of(advertiser): terms["weight"] for advertiser, _, _, terms in _ORDERS}
    while True:
        body: dict[str, Any] = {}
        if rng.random() >= _SHARE_ANONYMOUS:
            body["user"] = f"u-{rng.randrange(users)}"
        body["attributes"] = {
            key: rng.choices(list(shares), list(shares.values()))[0] for key, shares in _AUDIENCE.items()
        }
        if rng.random() < _SHARE_WITH_WEIGHTS:
            body["weights"] = {
                contract_id: round(weight * rng.lognormvariate(0, _SPREAD_OF_LOG_SCORES), 3)
                for contract_id, weight in usual_weights.items()
                if rng.random() < _SHARE_OF_CONTRACTS_SCORED
            }
        yield body


def _id_of(advertiser: str) -> str:
    return "-".join(["demo", *advertiser.lower().split()[:2]])
