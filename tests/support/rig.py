"""The allocator without HTTP, for tests that look inside it or need many pageviews."""

import json
import random
from contextlib import asynccontextmanager

from bicriteria.allocator.deciding.shortlisting import Shortlister
from bicriteria.allocator.shard import link_scripts
from bicriteria.engine import open_engine
from bicriteria.model.config import Config
from bicriteria.model.pageview import Pageview
from bicriteria.sheets.contracts.reading import read_rows
from bicriteria.sheets.options import ReadOptions
from tests.support.instances import START, Clock


class Rig:
    def __init__(self, engine, clock):
        self.engine = engine
        self.clock = clock

    async def add(self, *contracts):
        await self.engine.editor.import_rows(read_rows(json.dumps(contracts).encode(), ReadOptions()))

    async def edit(self, id, **terms):
        await self.engine.editor.patch(id, terms)

    async def configure(self, **settings):
        await self.engine.editor.change_settings(settings)

    def question(self, weights, seconds=None, **fields):
        """`seconds` counts from the clock's start, and moves the clock."""
        if seconds is not None:
            self.clock.now = START + seconds
        return self.engine.decider.question(Pageview(weights=weights, **fields))

    async def decide(self, questions):
        return await self.engine.decider.decide_all(list(questions), in_turn=True)

    async def offer(self, weights, seconds=None, **fields):
        return (await self.decide([self.question(weights, seconds, **fields)]))[0]

    async def records(self, shard=0):
        ids = list(self.engine.catalog.entries)
        return dict(zip(ids, (await self.engine.shards[shard].read(ids))[1], strict=True))

    async def standings(self):
        return {one.entry.id: one for one in (await self.engine.reporter.report()).standings}

    async def stats(self):
        return (await self.engine.reporter.report()).stats


@asynccontextmanager
async def running_rig(
    url, *, seed=0, replaced=None, clock=None, live=True, shortlister=Shortlister, **settings
):
    """`replaced` maps Lua modules to other sources. One seed gives one run."""
    clock = clock or Clock()
    config = Config(**{"deadline_seconds": 600, "max_queue": 10**6, "secret": "s" * 16} | settings)
    scripts = link_scripts(replaced)
    async with open_engine(
        url, config, clock=clock, rng=random.Random(seed), scripts=scripts, live=live, shortlister=shortlister
    ) as engine:
        yield Rig(engine, clock)
