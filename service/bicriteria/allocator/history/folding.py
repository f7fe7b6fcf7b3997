"""Folds old quarter hours into the days of the publisher's time zone, which are kept for ever."""

from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo

import msgpack

from bicriteria.allocator.history.pages import DAY_SECONDS, Page, index_key
from bicriteria.allocator.shard import Shard

# Whole UTC days before today. A folded day can reach a day into them, and a report's first day begins
# up to a day early, which leaves the last 35 days exact in every zone.
QUARTERS_KEPT_DAYS = 37


async def fold(shard: Shard, now: float, zone: str) -> None:
    """Fold every page of quarters that is due. One that gets a late count is folded again."""
    last_due = now // DAY_SECONDS - QUARTERS_KEPT_DAYS - 1
    for name in await shard.store.call("ZRANGE", index_key(shard.space), "-inf", last_due, "BYSCORE"):
        page = Page(name.decode())
        if page.zone is None:
            places, cursor = msgpack.packb(_places(page, zone)), b"0"
            while cursor is not None:
                cursor = await shard.run("fold", page.name, cursor, places)


def _places(page: Page, zone: str) -> list[tuple[str, int, int]]:
    """Say where each quarter goes, as lua/fold.lua takes it."""
    last_day = cache(Page.last_day)
    days = (datetime.fromtimestamp(start, ZoneInfo(zone)).date() for start, _ in page.spans())
    return [((month := Page.of_days(day, zone)).name, last_day(month), day.day - 1) for day in days]
