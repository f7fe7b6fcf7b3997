"""One worker's parts, joined."""

import asyncio
import random
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, suppress

from bicriteria.allocator.deciding.answers import Answers
from bicriteria.allocator.deciding.batcher import Batcher, Server
from bicriteria.allocator.deciding.calling import Caller, Settings, log_reach
from bicriteria.allocator.deciding.calls import Reply
from bicriteria.allocator.deciding.decider import Decider, size_of
from bicriteria.allocator.deciding.explaining import explain
from bicriteria.allocator.deciding.shortlisting import Shortlister
from bicriteria.allocator.questions import shard_of
from bicriteria.allocator.shard import Retired, Shard, link_scripts
from bicriteria.allocator.sharding import days, resharding, shares
from bicriteria.allocator.sharding.publishing import Publisher
from bicriteria.allocator.sharding.rounds import Rounds
from bicriteria.allocator.tracking.links import Signer
from bicriteria.allocator.tracking.tracker import Tracker
from bicriteria.background.turns import apart_if_large
from bicriteria.catalog.cache import Catalog
from bicriteria.catalog.editing import Editor
from bicriteria.catalog.storage import Storage
from bicriteria.model.config import Config
from bicriteria.model.errors import Unavailable
from bicriteria.model.pageview import Explanation, Pageview
from bicriteria.planning.forecaster import Forecaster
from bicriteria.planning.jobs import Site
from bicriteria.reporting.delivery import Reporter
from bicriteria.reporting.listing import Lister
from bicriteria.reporting.reports import Reports
from bicriteria.store.clock import StoreClock
from bicriteria.store.connection import Store
from bicriteria.store.deadline import within
from bicriteria.store.failures import WritesRefused
from bicriteria.store.health import check_writable
from bicriteria.store.keys import CATALOG, shard_spaces
from bicriteria.store.manifest import Manifest, open_manifest
from bicriteria.store.permissions import check_permissions
from bicriteria.store.scripts import Script

# How often a worker looks for edits and does its other upkeep.
UPKEEP_SECONDS = 1.0


class Engine:
    def __init__(
        self,
        store: Store,
        manifest: Manifest,
        config: Config,
        clock: Callable[[], float],
        rng: random.Random,
        scripts: Mapping[str, Script],
        *,
        live: bool,
        shortlister: Callable[..., Shortlister] = Shortlister,
    ) -> None:
        self.store = store
        self.clock = clock
        self.catalog = catalog = Catalog(Storage(store))
        self.shards = [
            Shard(store, space, i, scripts) for i, space in enumerate(shard_spaces(manifest.shards))
        ]
        signer = Signer(config.secret.get_secret_value() if config.secret else manifest.secret)
        self.log_reach = log_reach(config)
        settings = Settings(
            retry_seconds=config.retry_window_seconds,
            view_seconds=config.view_window_seconds if live else 0,
            log_size=config.decision_log_size,
            log_bytes=config.decision_log_megabytes * 2**20,
            log_reach=self.log_reach,
            asks=shares.asks_with(manifest.shards),
            expire=live,
        )
        site = Site(store.url, manifest.shards, signer, config.unsampled_keys)
        self.forecaster = Forecaster(store, catalog, site, clock)
        self.rounds = Rounds(catalog)
        servers: defaultdict[str, Server] = defaultdict(Server)
        self.batchers = [
            Batcher(
                Caller(
                    shard,
                    catalog,
                    settings,
                    shortlister(catalog, sharded=manifest.shards > 1),
                    self.rounds.busy,
                ),
                servers,
                self._recover,
                deadline_seconds=config.deadline_seconds,
                max_queue=config.max_queue,
                on_decided=self.forecaster.recorder.observe,
            )
            for shard in self.shards
        ]
        self._publisher = Publisher(catalog, self.shards, rng, UPKEEP_SECONDS if live else 0)
        self._daily_caps = days.Borrower(self.shards)
        self._catching_up: dict[int, asyncio.Task[object]] = {}
        self.editor = Editor(catalog, clock, self.publish)
        self.decider = Decider(catalog, self.batchers, signer, clock, rng, config.deadline_seconds)
        self.answers = Answers(catalog, signer, config.click_window_seconds)
        self.tracker = Tracker(catalog, self.shards, signer, clock, config.deadline_seconds)
        self.reporter = Reporter(catalog, self.shards, clock)
        self.lister = Lister(catalog, self.reporter, self.forecaster.census.read, clock)
        self.reports = Reports(catalog, self.shards)

    async def publish(self) -> None:
        """Return once this worker and every shard obey the catalog as it stands."""
        edited = set().union(*await asyncio.gather(*map(self._publisher.publish, self.shards)))
        if len(self.shards) > 1:
            # A new contract arrives evenly split. An edit may leave part of a goal to be handed out.
            async for found in shares.survey(self.shards, sorted(edited)):
                await shares.balance(self.shards, found)

    async def explain(self, pageview: Pageview) -> Explanation:
        question = await apart_if_large(size_of(pageview), self.decider.trial_question, pageview)
        shard = self.shards[shard_of(question.route, len(self.shards))]
        with suppress(WritesRefused):
            await self._publisher.publish(shard)
        return await explain(self.catalog, self.shards, question)

    async def reshard(self, count: int) -> None:
        """Split the stored data anew. This engine cannot be used afterwards."""
        await check_permissions(self.store, count, also=["SCAN"])
        await resharding.reshard(self.catalog, self.shards, self.publish, count)

    async def check_ready(self) -> None:
        await check_writable(self.store, [CATALOG, *(shard.space for shard in self.shards)])
        totals, _ = await self.shards[0].read()
        if totals.retired:
            raise Retired

    async def drain(self) -> None:
        for batcher in self.batchers:
            await batcher.drain()
        with suppress(Unavailable):
            async with within(UPKEEP_SECONDS):
                await self.forecaster.flush()
        for task in self._catching_up.values():
            task.cancel()
        await asyncio.gather(*self._catching_up.values(), return_exceptions=True)

    async def _recover(self, shard: Shard, reply: Reply) -> None:
        if reply.status == "retired":
            raise Retired
        if reply.status == "short":
            await shares.borrow(self.shards, reply.short, shard.number)
        elif reply.status == "short_today":
            await self._daily_caps.borrow(reply.short, shard.number)
        elif reply.status == "stale":
            # A large edit can take longer to read than one deadline, so the reading outlives it.
            task = self._catching_up.get(shard.number)
            if task is None or task.done():
                task = self._catching_up[shard.number] = asyncio.create_task(self._catch_up(shard))
                task.add_done_callback(lambda done: done.cancelled() or done.exception())
            await asyncio.shield(task)

    async def _catch_up(self, shard: Shard) -> None:
        await self.catalog.refresh()
        totals, _ = await shard.read()
        # Only a failover or a restore leaves a shard ahead of the catalog.
        if totals.version > self.catalog.version:
            await self._publisher.publish(shard)


@asynccontextmanager
async def open_engine(
    url: str,
    config: Config,
    *,
    clock: Callable[[], float] | None = None,
    rng: random.Random | None = None,
    scripts: Mapping[str, Script] | None = None,
    live: bool = True,
    lazy: bool = False,
    shortlister: Callable[..., Shortlister] = Shortlister,
) -> AsyncIterator[Engine]:
    """Connect, and check that the stored data suits this release and `config`.

    With no `clock`, the time is Redis's. A replay is not `live`: nothing expires by the server's
    clock, and every impression counts as viewed. A `lazy` engine reads the catalog when it first has to.
    """
    store = await Store.connect(url)
    try:
        await check_permissions(store, config.shards)
        manifest = await open_manifest(store, config.shards)
        if clock is None:
            clock = StoreClock(store)
            await clock.synchronise()
        rng = rng or random.Random(config.seed)
        engine = Engine(
            store, manifest, config, clock, rng, scripts or link_scripts(), live=live, shortlister=shortlister
        )
        for shard in engine.shards:
            await shard.adopt()
        if not lazy:
            await engine.catalog.refresh()
        try:
            yield engine
        finally:
            await engine.drain()
    finally:
        await store.close()
