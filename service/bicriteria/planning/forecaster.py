"""A worker's door to planning: it records traffic, and hands every question to the background process."""

import asyncio
import math
import secrets
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import MAXYEAR
from pathlib import Path

from pydantic_core import to_json

from bicriteria.background.process import in_background
from bicriteria.catalog.cache import Catalog
from bicriteria.model.errors import InvalidInput, Unavailable
from bicriteria.model.forecast import AttributeList, Proposal
from bicriteria.model.limits import MAX_FORECAST_DAYS
from bicriteria.model.pageview import RecordedPageview
from bicriteria.planning import jobs
from bicriteria.planning.census import Census
from bicriteria.planning.hours import DAY, Hours, NoHistory, usable
from bicriteria.planning.importing import import_log
from bicriteria.planning.recording import Recorder
from bicriteria.planning.turn import TURN_SECONDS, Turn
from bicriteria.sheets.options import ReadOptions
from bicriteria.store.connection import Store


class Forecaster:
    def __init__(self, store: Store, catalog: Catalog, site: jobs.Site, clock: Callable[[], float]) -> None:
        self._store = store
        self._catalog = catalog
        self._first_site = site
        self._clock = clock
        self._hours = Hours(store)
        self.recorder = Recorder(self._hours, site.excluded)
        self.census = Census(self._hours, site.excluded, clock)
        # Imports go one at a time, and so do questions, which then find the process that has read the sample.
        self._importing, self._asking = asyncio.Lock(), asyncio.Lock()

    @property
    def _site(self) -> jobs.Site:
        return replace(self._first_site, url=self._store.url)

    async def flush(self) -> None:
        await self.recorder.flush(self._clock())

    async def import_file(self, path: Path, options: ReadOptions, scale: int = 1) -> int:
        """Learn from a log in which each line stands for `scale` pageviews. Returns their number."""
        stage = secrets.token_hex(8)
        async with self._importing:
            try:
                return await in_background(
                    jobs.import_file, self._site, stage, path, options, scale, self._clock()
                )
            finally:
                # Failing this, the stage expires.
                with suppress(Unavailable):
                    await Hours(self._store, stage).forget()

    async def import_lines(self, lines: Iterable[tuple[int, RecordedPageview]]) -> int:
        """The same in this process, for a replay."""
        site = self._site
        return await import_log(self._store, "replay", lines, site.signer, site.excluded, self._clock())

    async def forget(self) -> None:
        self.recorder.interrupt()
        await self._hours.forget()

    async def has_history(self) -> bool:
        try:
            return bool(usable(await self._hours.read(), self._clock()))
        except NoHistory:
            return False

    async def attributes(self, limit: int) -> bytes:
        """Return an `AttributeList` as JSON."""
        if not await self._hours.read():
            return to_json(AttributeList(items=[], history_days=0))
        async with self._asking:
            return await in_background(jobs.attributes, self._site, limit)

    async def forecast(self, proposal: Proposal) -> bytes:
        """Return a `Forecast` as JSON, or raise `NoHistory`."""
        now = self._clock()
        usable(await self._hours.read(), now)
        start, end = max(now, proposal.start.timestamp() if proposal.start else now), proposal.end.timestamp()
        if end - start > MAX_FORECAST_DAYS * DAY or proposal.end.year == MAXYEAR:
            raise InvalidInput.at("end", f"a forecast covers at most {MAX_FORECAST_DAYS:,} days of a flight")
        async with self._asking:
            return await in_background(jobs.forecast, self._site, proposal, now)

    async def take_turn(self) -> Turn | None:
        """Return the turn to plan, if that is due. The caller then has to `plan`."""
        return await Turn.take(self._store, self._catalog.version)

    async def plan(self, turn: Turn) -> None:
        if all(entry.end == math.inf for entry in self._catalog.entries.values()):
            await turn.end(self._store, {}, 0)
            return
        async with asyncio.timeout(TURN_SECONDS):
            await in_background(jobs.plan, self._site, turn, self._clock())
