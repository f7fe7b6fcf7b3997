"""Planning during a replay: the service's own planner, on the replay's clock."""

import math
from statistics import median
from zoneinfo import ZoneInfo

from bicriteria.engine import Engine
from bicriteria.planning.bookings import claims_traffic, read_bookings
from bicriteria.planning.hours import DAY, FEWEST_DAYS, HOUR, Hours, NoHistory, known_days
from bicriteria.planning.planner import advance, replan, wants_plans
from bicriteria.planning.scheduling import RELIABLE_DAYS
from bicriteria.planning.traffic import TrafficReader
from bicriteria.reporting.schedules import Plan

# A live service plans every minute, which would make a replay many times as slow and little better.
_PLANS_A_FLIGHT = 36
_SECONDS_BETWEEN_PLANS = (60, 7 * DAY)


class Replanner:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._reader = TrafficReader()
        self._plans: dict[str, Plan] = {}
        self._next_plan = -math.inf
        # When `catch_up` has to be called next.
        self.due = -math.inf
        # The contracts that have had a schedule.
        self.planned: set[str] = set()

    async def catch_up(self) -> None:
        """Call it once every earlier pageview has been decided, and before any later one is."""
        engine, now = self._engine, self._engine.clock()
        if now >= self._next_plan:
            self._next_plan = now + await self._plan(now)
        self.due = min(
            self._next_plan, await advance(engine.shards, engine.catalog.entries, self._plans, now)
        )

    async def _plan(self, now: float) -> float:
        """Return the time until the next plan."""
        engine, hours = self._engine, Hours(self._engine.store)
        entries = engine.catalog.entries
        flights = [entries[id_] for id_ in sorted(entries) if claims_traffic(entries[id_], now)]
        if not wants_plans(flights, math.inf):
            return math.inf
        await engine.forecaster.flush()
        days = known_days(await hours.read())
        if not wants_plans(flights, days):
            return max(HOUR, (RELIABLE_DAYS - days) * DAY)
        try:
            traffic = await self._reader.read(hours, ZoneInfo(engine.catalog.settings.timezone), now)
        except NoHistory:
            return max(HOUR / 6, (FEWEST_DAYS - days) * DAY)
        book = await read_bookings(flights, engine.shards, (), now)
        self._plans = await replan(engine.shards, entries, traffic, book, now)
        self.planned |= self._plans.keys()
        lengths = (
            entry.end - entry.paced_from
            for entry in flights
            if entry.pacing != "even" and entry.priority == "standard"
        )
        least, most = _SECONDS_BETWEEN_PLANS
        return min(max(least, median(lengths) / _PLANS_A_FLIGHT), most)
