"""Where a contract's matched pageviews went, from the end of the decision log."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import count

from bicriteria.allocator.records import NO_FILLS
from bicriteria.allocator.shard import Shard
from bicriteria.background.turns import in_turns
from bicriteria.catalog.entry import Entry
from bicriteria.model.matches import Matches, Winner
from bicriteria.model.pageview import NoFill
from bicriteria.reporting.decision_log import logged_decisions

# The most that is read, over all shards.
_DECISIONS = 10_000
_BYTES = 8 * 2**20


async def read_matches(shards: Sequence[Shard], entry: Entry, log_reach: int) -> Matches:
    winners, unfilled = Counter[str](), Counter[NoFill]()
    times = []
    for shard in shards:
        totals, _ = await shard.read()
        last, most = int(totals.pageviews), min(_DECISIONS, _BYTES / max(1, totals.log_entry_bytes))
        decisions = logged_decisions(shard, max(0, last - int(most / len(shards)) - 1), last, log_reach)
        async for _ in in_turns(count()):
            if (decision := await anext(decisions, None)) is None:
                break
            asked, outcome = decision
            if not max(entry.opens, entry.created) <= outcome.at < entry.end:
                continue
            times.append(outcome.at)
            if entry.id in asked.weights:
                if outcome.contract_id:
                    winners[outcome.contract_id] += 1
                else:
                    unfilled[NO_FILLS[outcome.reason - 1]] += 1
    return Matches(
        pageviews=len(times),
        since=datetime.fromtimestamp(min(times), UTC) if times else None,
        matched=winners.total() + unfilled.total(),
        served=winners.pop(entry.id, 0),
        others=[Winner(contract_id=id_, impressions=number) for id_, number in winners.most_common()],
        unfilled=unfilled,
    )
