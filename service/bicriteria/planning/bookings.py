"""What planning needs to know of a contract, and the book of those that have a claim on future traffic."""

import math
from collections.abc import Collection, Container, Sequence
from dataclasses import dataclass, replace
from typing import Self

from bicriteria.allocator.shard import Shard
from bicriteria.catalog.entry import Entry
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
    cap: FrequencyCap | None = None
    # When it was created and last edited. None for terms that no pageview's `weights` can have named.
    dated: tuple[float, float] | None = None
    # Whether it targets an attribute that the sample lacks. That part of its targeting is taken to pass.
    blind: bool = False

    @classmethod
    def of(cls, terms: Contract, served: int = 0, excluded: Container[str] = ()) -> Self:
        targeting = terms.targeting or Targeting()
        include, exclude = fold_all(targeting.include), fold_all(targeting.exclude)
        known = {key: values for key, values in include.items() if key not in excluded}
        return cls(
            terms.id,
            max(0, (terms.goal or 0) - served),
            served,
            terms.start.timestamp() if terms.start else -math.inf,
            terms.end.timestamp() if terms.end else math.inf,
            Audience.of(known, exclude, _sizes(terms)),
            terms.frequency_cap,
            blind=any(key in excluded for key in (*include, *exclude)),
        )


def _sizes(terms: Contract) -> Collection[str] | None:
    """A sale often comes before its creatives, so a proposal that has none is taken to fit any slot."""
    if isinstance(terms, Proposal) and not terms.creatives:
        return terms.sizes or None
    return {f"{one.width}x{one.height}" for one in terms.creatives if one.rotation}


def claims_traffic(entry: Entry, now: float) -> bool:
    """A contract with no end can always wait for later traffic, and a paused one takes none."""
    return entry.status == "active" and now < entry.end < math.inf


async def read_bookings(
    entries: Sequence[Entry], shards: Sequence[Shard], excluded: Container[str]
) -> list[Booking]:
    by_shard = [(await shard.read([entry.id for entry in entries]))[1] for shard in shards]
    bookings = []
    for entry, *records in zip(entries, *by_shard, strict=True):
        revision = entry.revision
        booking = Booking.of(
            revision.contract, int(sum(record.served for record in records if record)), excluded
        )
        bookings.append(replace(booking, dated=(revision.created_at.timestamp(), revision.at.timestamp())))
    return bookings
