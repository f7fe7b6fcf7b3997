"""What runs in the background process. Each job opens its own connection, and reads the book itself.

Workers import this module to name a job, so numpy and scipy are imported only within the jobs.
"""

import math
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from pydantic_core import to_json

from bicriteria.allocator.shard import Shard, link_scripts
from bicriteria.allocator.tracking.links import Signer
from bicriteria.catalog.cache import Catalog
from bicriteria.catalog.entry import Entry
from bicriteria.catalog.storage import Storage
from bicriteria.model.errors import NotFound
from bicriteria.model.forecast import Proposal
from bicriteria.planning.hours import Hours, NoHistory
from bicriteria.planning.importing import import_log
from bicriteria.planning.turn import Turn
from bicriteria.reporting.projections import pack_projection
from bicriteria.sheets.logs.lines import check_inflated_size
from bicriteria.sheets.logs.reading import read_log
from bicriteria.sheets.options import ReadOptions
from bicriteria.store.connection import Store
from bicriteria.store.keys import shard_spaces

if TYPE_CHECKING:
    from bicriteria.planning.bookings import Booking
    from bicriteria.planning.traffic import Traffic, TrafficReader


@dataclass(frozen=True, slots=True)
class Site:
    """What a job needs to know of the service that it works for."""

    url: str = field(repr=False)
    shards: int
    signer: Signer
    # The folded keys of attributes that the sample leaves out.
    excluded: frozenset[str]


async def import_file(
    site: Site, stage: str, path: Path, options: ReadOptions, scale: int, now: float
) -> int:
    check_inflated_size(path)
    async with _connected(site) as store:
        with closing(read_log(path, options)) as lines:
            return await import_log(store, stage, lines, site.signer, site.excluded, now, scale)


async def attributes(site: Site, limit: int) -> bytes:
    from bicriteria.planning.attributes import list_attributes

    async with _connected(site) as store:
        hours = await Hours(store).read()
        pages = await _reader().pages(Hours(store), hours, "sample")
    return to_json(list_attributes(hours, pages, site.excluded, limit))


async def forecast(site: Site, proposal: Proposal, now: float) -> bytes:
    from bicriteria.planning import availability
    from bicriteria.planning.bookings import Booking, claims_traffic

    async with _connected(site) as store:
        catalog, traffic = await _read(store, now)
        entries = [entry for entry in catalog.entries.values() if claims_traffic(entry, now)]
        book = await _bookings(site, store, [entry for entry in entries if entry.id != proposal.id], now)
        terms = replace(Booking.of(proposal, zone=catalog.settings.timezone), id=proposal.id or "")
        with suppress(NotFound):
            [before] = await _bookings(site, store, [await catalog.find(terms.id)], now)
            # What `weights` has said of a contract holds only for the targeting that it had.
            same = replace(before.audience, sizes=terms.audience.sizes) == terms.audience
            dated = before.dated if same else None
            terms = replace(terms, served=before.served, dated=dated, today=before.today)
    answer = availability.forecast(traffic, book, terms, now)
    answer.warnings = list(availability.warnings(traffic, proposal, site.excluded, now))
    return to_json(answer)


async def plan(site: Site, turn: Turn, now: float) -> None:
    """Do everything that one worker at a time works out for all, and end the turn."""
    from bicriteria.planning.bookings import claims_traffic
    from bicriteria.planning.planner import advance, replan
    from bicriteria.planning.projection import project

    began = time.process_time()
    projections = {}
    async with _connected(site) as store:
        with suppress(NoHistory):
            catalog, traffic = await _read(store, now)
            book = await _bookings(
                site, store, [one for one in catalog.entries.values() if claims_traffic(one, now)], now
            )
            shards = _shards(site, store)
            plans = await replan(shards, catalog.entries, traffic, book, now)
            await advance(shards, catalog.entries, plans, now)
            # One that is paused or over gets no more.
            idle = [
                one.id
                for one in catalog.entries.values()
                if one.end < math.inf and (one.status != "active" or now >= one.end)
            ]
            for id_, served in (dict.fromkeys(idle, 0) | project(traffic, book, now)).items():
                projections[id_] = pack_projection(catalog.entries[id_], served)
        await turn.end(store, projections, time.process_time() - began)


@asynccontextmanager
async def _connected(site: Site) -> AsyncIterator[Store]:
    store = await Store.connect(site.url)
    try:
        yield store
    finally:
        await store.close()


@cache
def _reader() -> "TrafficReader":
    from bicriteria.planning.traffic import TrafficReader

    return TrafficReader()


async def _read(store: Store, now: float) -> tuple[Catalog, "Traffic"]:
    catalog = Catalog(Storage(store))
    await catalog.refresh()
    return catalog, await _reader().read(Hours(store), ZoneInfo(catalog.settings.timezone), now)


async def _bookings(site: Site, store: Store, entries: list[Entry], now: float) -> list["Booking"]:
    from bicriteria.planning.bookings import read_bookings

    return await read_bookings(
        sorted(entries, key=lambda one: one.id), _shards(site, store), site.excluded, now
    )


def _shards(site: Site, store: Store) -> list[Shard]:
    scripts = link_scripts()
    return [Shard(store, space, number, scripts) for number, space in enumerate(shard_spaces(site.shards))]
