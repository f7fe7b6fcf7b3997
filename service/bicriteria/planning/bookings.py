"""What planning needs to know of a contract, and the book of those that have a claim on future traffic."""

import math
from collections.abc import Collection, Container, Sequence
from dataclasses import dataclass, replace
from typing import Self

from bicriteria.allocator.shard import Shard
from bicriteria.catalog.entry import NO_GOAL, Entry
from bicriteria.catalog.local_time import OpenHours, Zone, open_hours, zone_named
from bicriteria.model.attributes import fold_all
from bicriteria.model.contract import Contract, FrequencyCap, Targeting
from bicriteria.model.forecast import Proposal
from bicriteria.planning.sample import Audience


@dataclass(frozen=True, slots=True)
class Booking:
    id: str
    # The impressions that it still needs, and those that it has had.
    wanted: float
    served: int
    start: float
    end: float
    audience: Audience
    # The frequency cap with the longest period.
    cap: FrequencyCap | None = None
    # When it was created and last edited. None for terms that no pageview's `weights` can have named.
    dated: tuple[float, float] | None = None
    # Whether it targets an attribute that the sample lacks. That part of its targeting is taken to pass.
    blind: bool = False
    shorter_caps: Sequence[FrequencyCap] = ()
    # A sponsorship's; 0 for any other.
    share: float = 0
    hours: OpenHours | None = None
    # With a daily cap: its zone, and what the present day has had.
    daily_cap: int | None = None
    zone: Zone | None = None
    today: float = 0

    @classmethod
    def of(cls, terms: Contract, served: int = 0, excluded: Container[str] = (), zone: str = "UTC") -> Self:
        """`zone` is the `timezone` setting."""
        zone, dayparts = terms.timezone or zone, [daypart.model_dump() for daypart in terms.dayparts]
        caps = sorted(terms.frequency_caps, key=lambda cap: -cap.seconds)
        targeting = terms.targeting or Targeting()
        include, exclude = fold_all(targeting.include), fold_all(targeting.exclude)
        known = {key: values for key, values in include.items() if key not in excluded}
        return cls(
            terms.id,
            max(0, (terms.goal or NO_GOAL) - served),
            served,
            terms.start.timestamp() if terms.start else -math.inf,
            terms.end.timestamp() if terms.end else math.inf,
            Audience.of(known, exclude, _sizes(terms)),
            caps[0] if caps else None,
            blind=any(key in excluded for key in (*include, *exclude)),
            shorter_caps=tuple(caps[1:]),
            share=terms.share if terms.priority == "sponsorship" else 0,
            hours=open_hours(zone, dayparts) if dayparts else None,
            daily_cap=terms.daily_cap,
            zone=zone_named(zone) if terms.daily_cap else None,
        )

    def until(self, end: float) -> Self:
        return replace(self, end=min(self.end, end))


def _sizes(terms: Contract) -> Collection[str] | None:
    """A sale often comes before its creatives, so a proposal that has none is taken to fit any slot."""
    if isinstance(terms, Proposal) and not terms.creatives:
        return terms.sizes or None
    return {f"{one.width}x{one.height}" for one in terms.creatives if one.rotation}


def claims_traffic(entry: Entry, now: float) -> bool:
    """A house ad yields to all, and a standard contract with no end can always wait for later traffic."""
    if entry.status != "active" or now >= entry.end:
        return False
    return entry.priority == "sponsorship" or (entry.priority == "standard" and entry.end < math.inf)


async def read_bookings(
    entries: Sequence[Entry], shards: Sequence[Shard], excluded: Container[str], now: float
) -> list[Booking]:
    by_shard = [(await shard.read([entry.id for entry in entries]))[1] for shard in shards]
    bookings = []
    for entry, *records in zip(entries, *by_shard, strict=True):
        revision, found, began = entry.revision, list(filter(None, records)), entry.own_time(now)[1]
        served, zone = int(sum(record.served for record in found)), entry.zone.name if entry.zone else "UTC"
        bookings.append(
            replace(
                Booking.of(revision.contract, served, excluded, zone),
                dated=(revision.created_at.timestamp(), revision.at.timestamp()),
                today=sum(record.today for record in found if record.day_began == began),
            )
        )
    return bookings
