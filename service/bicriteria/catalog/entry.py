"""A stored contract, and the same prepared for matching pageviews."""

import math
from datetime import datetime
from typing import Literal, Self

from pydantic import BaseModel
from pydantic_core import from_json, to_json

from bicriteria.background.turns import apart_if_large
from bicriteria.catalog.creatives import NO_CREATIVES, Rotation
from bicriteria.catalog.local_time import OpenHours, Zone, open_hours, zone_named
from bicriteria.catalog.rules import ANYTHING, folded, read_rules, unmet_key, wanted
from bicriteria.model.attributes import Folded
from bicriteria.model.contract import Action, Contract, CountOn, Pacing, Priority, Status

# Stands for the goal of a contract that has none. No goal is as large, and no delivery.
NO_GOAL = 10**13


class Revision(BaseModel):
    """The stored form of a contract after one edit."""

    contract: Contract
    number: int
    # The catalog's version after the edit.
    version: int
    action: Action
    at: datetime
    created_at: datetime

    def document(self) -> bytes:
        return to_json(self)


class Outline:
    """As much of a contract as its delivery is measured against. Times are seconds since the epoch."""

    __slots__ = ("cpm", "end", "goal", "id", "paced_from", "priority", "status")

    def __init__(
        self,
        id: str,
        status: Status,
        goal: int,
        paced_from: float,
        end: float,
        cpm: float | None,
        priority: Priority,
    ) -> None:
        self.id = id
        self.status = status
        self.goal = goal
        self.paced_from = paced_from
        self.end = end
        self.cpm = cpm
        self.priority = priority

    @property
    def has_goal(self) -> bool:
        return self.goal != NO_GOAL

    def elapsed(self, now: float) -> float | None:
        """Return the share of the flight that has passed, or None if it has no end."""
        if self.end == math.inf:
            return None
        if now >= self.end:
            return 1.0
        start = self.paced_from
        return (now - start) / (self.end - start) if now > start else 0.0


class Entry(Outline):
    """Holds the stored document, and what deciding and publishing need of it.

    A validated model takes several times the memory and the time, so `contract` makes one on demand.
    """

    __slots__ = (
        "advertiser",
        "caps",
        "categories",
        "count_on",
        "created",
        "creative_json",
        "creatives",
        "daily_cap",
        "document",
        "edited",
        "exclude",
        "hours",
        "include",
        "labels",
        "landing_url",
        "name",
        "needs_user",
        "number",
        "open_seconds",
        "opens",
        "order",
        "overdelivery_limit",
        "pacing",
        "plain",
        "rules",
        "share",
        "version",
        "weight",
        "zone",
        "zone_is_own",
    )

    def __init__(self, document: bytes, zone: str = "UTC") -> None:
        """`zone` is the setting. A document of an earlier release lacks the fields added since."""
        stored = from_json(document)
        terms = stored["contract"]
        start, end, targeting, cap = terms["start"], terms["end"], terms["targeting"], terms["frequency_cap"]
        paced_from = _seconds(start or stored["created_at"])
        ends = _seconds(end) if end else math.inf
        goal, priority = terms["goal"] or NO_GOAL, terms.get("priority", "standard")
        super().__init__(terms["id"], terms["status"], goal, paced_from, ends, terms.get("cpm"), priority)
        self.document = document
        self.number: int = stored["number"]
        self.version: int = stored["version"]
        self.opens = paced_from if start else -math.inf
        self.advertiser: str | None = terms["advertiser"]
        self.name: str | None = terms.get("name")
        self.order: str | None = terms.get("order")
        self.created = _seconds(stored["created_at"])
        self.edited = _seconds(stored["at"]) if self.number > 1 else -math.inf
        self.weight: float = terms["weight"]
        self.pacing: Pacing = terms["pacing"]
        self.share: float = terms.get("share", 1)
        self.count_on: CountOn = terms["count_on"]
        self.overdelivery_limit: float | None = terms["overdelivery_limit"]
        self.landing_url: str | None = terms["landing_url"]
        self.caps = _longest_first(cap if isinstance(cap, list) else [cap]) if cap else ()
        self.include = wanted(targeting["include"]) if targeting else ANYTHING
        self.exclude = wanted(targeting["exclude"]) if targeting else ANYTHING
        self.rules = read_rules(terms["weight_rules"]) if terms["weight_rules"] else None
        self.labels = folded(terms["labels"])
        self.needs_user = bool(cap)
        self.creative_json = to_json(terms["creative"]) if terms["creative"] else b"{}"
        self.creatives = Rotation(terms) if terms.get("creatives") else NO_CREATIVES
        self.categories: tuple[str, ...] = tuple(terms.get("categories", ()))
        self.daily_cap: int | None = terms.get("daily_cap")
        self.zone_is_own, zone = bool(terms.get("timezone")), terms.get("timezone") or zone
        self.hours: OpenHours | None = open_hours(zone, terms["dayparts"]) if terms.get("dayparts") else None
        # None unless local time matters to the contract.
        self.zone: Zone | None = zone_named(zone) if self.hours or self.daily_cap else None
        # 0 with no dayparts or no end.
        self.open_seconds = self.hours.clock(ends) - self.hours.clock(paced_from) if self.hours and end else 0
        # Nothing about a pageview can rule a plain contract out.
        self.plain = self.status == "active" and not (
            start or end or self.include or self.exclude or cap or self.hours
        )

    @classmethod
    async def read(cls, document: bytes, zone: str = "UTC") -> Self:
        return await apart_if_large(len(document), cls, document, zone)

    @property
    def revision(self) -> Revision:
        return Revision.model_validate_json(self.document)

    @property
    def contract(self) -> Contract:
        return self.revision.contract

    @property
    def etag(self) -> str:
        return f'"{self.version:x}"'

    @property
    def has_creative(self) -> bool:
        return self.creative_json != b"{}" or bool(self.creatives.serving)

    def elapsed(self, now: float) -> float | None:
        """With dayparts, only open hours count, if the flight has any."""
        if self.hours and self.open_seconds > 0 and self.paced_from < now < self.end:
            return (self.hours.clock(now) - self.hours.clock(self.paced_from)) / self.open_seconds
        return super().elapsed(now)

    def own_time(self, now: float) -> tuple[float, float | None]:
        """Return when as much of the flight would have passed with no dayparts, and when the day began."""
        began = self.zone.day_began(now) if self.zone and self.daily_cap else None
        if self.open_seconds > 0:
            return self.paced_from + (self.elapsed(now) or 0) * (self.end - self.paced_from), began
        return now, began

    def obstacle(
        self, attributes: Folded | None, has_user: bool, now: float
    ) -> Literal["paused", "archived", "not_started", "ended", "daypart", "targeting", "no_user"] | None:
        """Say what in the terms rules out a pageview. With `attributes` None, targeting is passed."""
        if self.status != "active":
            return self.status
        if now < self.opens:
            return "not_started"
        if now >= self.end:
            return "ended"
        if self.hours and not self.hours.is_open(now):
            return "daypart"
        if attributes is not None and self.offending_key(attributes) is not None:
            return "targeting"
        if self.needs_user and not has_user:
            return "no_user"
        return None

    def offending_key(self, attributes: Folded) -> str | None:
        """Return an attribute on which the targeting fails."""
        for key, refused in self.exclude.items():
            if not refused.isdisjoint(attributes.get(key, ())):
                return key
        return unmet_key(self.include, attributes)

    def own_weight(self, attributes: Folded) -> float:
        return self.weight if self.rules is None else self.rules.weight(attributes, self.weight)

    def price(self, weight: float) -> float:
        """Return what the contract bids in an auction for a pageview of this weight."""
        return weight if self.cpm is None else self.cpm


def _longest_first(caps: list[dict[str, int]]) -> tuple[tuple[int, int], ...]:
    """Return each frequency cap's impressions and seconds."""
    return tuple(sorted(((cap["impressions"], cap["seconds"]) for cap in caps), key=lambda cap: -cap[1]))


def _seconds(time: str) -> float:
    return datetime.fromisoformat(time).timestamp()
