"""The two records that a shard keeps, each a row of little-endian doubles.

These classes are the only statement of the layout: layout.py generates what Lua knows of it
from them. The order of the fields is part of the stored format. A row that was stored before a field
existed reads it as 0, so a field that is added at the end needs no migration.

A contract's record ends in a tail for terms that few contracts have. It is stored only for those, as the
row's last bytes, so it costs the others nothing, and the part before it can still grow.
"""

import math
import struct
from typing import NamedTuple, get_args

from bicriteria.model.pageview import Lane, NoFill
from bicriteria.model.settings import Algorithm

# Lua knows each of these by its position, counted from 1.
ALGORITHMS: tuple[Algorithm, ...] = get_args(Algorithm)
LANES: tuple[Lane, ...] = get_args(Lane)
NO_FILLS: tuple[NoFill, ...] = get_args(NoFill)


class Record(NamedTuple):
    """One contract on one shard. Times are seconds since the epoch."""

    plain: float = 0  # 1 if nothing on this shard can rule it out (see lua/shard.lua); -1 with a tail
    share: float = 0  # n: this shard's part of the goal
    served: float = 0
    price: float = 0  # β
    fill_price: float = 0  # γ
    floor: float = 0  # the n-th heaviest weight, or 0
    peak_price: float = 0
    peak_fill_price: float = 0
    lane_price: float = 0  # what the paper's weight subroutine has to beat
    lane_rank: float = 0  # the paper's cardinality subroutine takes the least; infinite when full
    weight: float = 0  # the sum of the top n
    total: float = 0  # the sum of all served weights, evicted ones included
    goal: float = 0
    allowance: float = 0  # this shard's part of `limit`
    start: float = 0
    finish: float = 0  # infinite with no flight
    even: float = 0  # throttled: the pacing is `even` or `planned`
    steered: float = 0  # a flight with little or no disposal; see flights.lua
    cap_impressions: float = 0  # the frequency cap with the longest period; 0 with none
    cap_seconds: float = 0
    asks: float = 0  # how often this shard may still ask the others for goal
    level: float = 0  # a steered contract's price when on target, in units of `recent`
    recent: float = 0  # a moving mean of the served weights
    heaviest: float = 0
    quantile: float = 0  # a cached forecast price, with the rank and count at which it was read
    quantile_rank: float = 0
    quantile_served: float = 0
    revision: float = 0  # the catalog version of the terms
    limit: float = 0  # the most that all shards together may serve; infinite with free disposal
    on_view: float = 0
    algorithm: float = 0  # the algorithm and p for which the prices were computed
    p: float = 0
    origin: float = 0  # origin and height locate the root of the bin's histogram
    height: float = 0
    lane_origin: float = 0  # the same for the weight subroutine's own bin
    lane_height: float = 0
    lane_count: float = 0  # items that the cardinality subroutine has placed
    lane_epoch: float = 0  # counts changes of algorithm
    taken_rank: float = 0  # RANKING: the rank of the copy that was taken last
    draw: float = 0  # RANKING: the uniform number that places the next copy
    seen: float = 0  # the pageviews for which it was a candidate here, as sharding/lua/demand.lua counts
    move: float = 0  # the number of the latest move of goal between shards
    held: float = 0
    clicks: float = 0
    quarter: float = 0  # the latest quarter hour with counts, and those; see history/lua/history.lua
    open_served: float = 0
    open_clicks: float = 0
    cpm: float = 0  # 0 with none; the totals have no other source for an archived contract's
    # Shares of the flight and of the goal; see deciding/lua/pacing.lua.
    line_from: float = 0
    line_share: float = 0
    plan_until: float = 0  # 0 with no plan
    plan_share: float = 0
    plan_slope: float = 0
    plan_total: float = 0
    served_at: float = 0
    # Weights that the histogram lacks, and the slack paid ahead for them; see deciding/lua/bin.lua.
    backlog: float = 0
    prepaid: float = 0
    # The tail. New fields for every contract go above.
    lane: float = 0  # a sponsorship's or house ad's place in LANES
    portion: float = 0  # a sponsorship's `share`
    credit: float = 0  # the impressions that it is owed; see deciding/lua/priorities.lua
    hours_open: float = 0  # the hours of the flight that are in its dayparts
    cap_2_impressions: float = 0  # the other frequency caps
    cap_2_seconds: float = 0
    cap_3_impressions: float = 0
    cap_3_seconds: float = 0
    cap_4_impressions: float = 0
    cap_4_seconds: float = 0
    cap_5_impressions: float = 0
    cap_5_seconds: float = 0
    daily_cap: float = 0  # 0 with none; see deciding/lua/daily.lua
    asks_a_day: float = 0  # 0 on a single shard
    day_began: float = -math.inf
    today: float = 0  # served on this shard since then
    day_part: float = 0  # these are to the daily cap what `allowance`, `asks` and `move` are to the goal
    day_asks: float = 0
    day_move: float = 0


_HEAD_FIELDS = Record._fields[: Record._fields.index("lane")]
_TAIL_FIELDS = Record._fields[len(_HEAD_FIELDS) :]
SCHEDULE = ("line_from", "line_share", "plan_until", "plan_share", "plan_slope", "plan_total")
# The fields that are copied from the contract's terms.
TERMS = (
    "revision",
    "goal",
    "limit",
    "start",
    "finish",
    "even",
    "steered",
    "on_view",
    "cap_impressions",
    "cap_seconds",
    "cpm",
)
OTHER_CAPS = tuple(name for name in _TAIL_FIELDS if name.startswith("cap_"))
# The same for the tail, which a record has if any of them is not 0.
TAIL_TERMS = ("lane", "portion", "hours_open", *OTHER_CAPS, "daily_cap")


class Totals(NamedTuple):
    """One shard."""

    version: float = 0  # the catalog version that the shard obeys
    target: float = 0  # the version that is being published to it
    retired: float = 0  # `reshard` has replaced the shard
    algorithm: float = 1
    p: float = 0.5
    pageviews: float = 0
    filled: float = 0
    no_eligible_contract: float = 0
    declined: float = 0
    weight_lane: float = 0
    cardinality_lane: float = 0
    advice_lane: float = 0
    repeats: float = 0
    unknown_contracts: float = 0
    viewed: float = 0
    released: float = 0
    weight_duals: float = 0  # Σ z, for the live bound
    cardinality_duals: float = 0  # Σ y
    heaviest_offers: float = 0  # the same two sums with every price at 0, which early on are lower
    with_offers: float = 0
    weight_slack: float = 0
    cardinality_slack: float = 0
    log_entry_bytes: float = 0  # a moving average, for one decision
    quarter: float = 0  # as in a contract's record
    open_filled: float = 0
    open_no_eligible_contract: float = 0
    open_declined: float = 0
    sponsorship_lane: float = 0
    house_lane: float = 0
    exchange: float = 0
    open_exchange: float = 0
    exchange_weight: float = 0
    usual_bid: float = 0  # a moving geometric mean; 0 until there has been a bid
    shortlisted: float = 0  # pageviews that were decided from a shortlist
    widened: float = 0  # times that one was too narrow
    stamp: float = 0  # tells one flush from another; see lua/memory.lua


RECORD = struct.Struct(f"<{len(Record._fields)}d")
HEAD = struct.Struct(f"<{len(_HEAD_FIELDS)}d")
_TAIL_BYTES = RECORD.size - HEAD.size
_HAS_TAIL = struct.pack("<d", -1)
NO_TAIL = RECORD.pack(*Record())[HEAD.size :]
TOTALS = struct.Struct(f"<{len(Totals._fields)}d")
# A field has a history if there is another with this before its name.
OPEN = "open_"
HISTORY_COLUMNS = {
    row: [name.removeprefix(OPEN) for name in row._fields if name.startswith(OPEN)]
    for row in (Record, Totals)
}


def unpack_record(packed: bytes | None) -> Record | None:
    if not packed:
        return None
    head, tail = (
        (packed[:-_TAIL_BYTES], packed[-_TAIL_BYTES:]) if packed.startswith(_HAS_TAIL) else (packed, NO_TAIL)
    )
    return Record._make(RECORD.unpack(head.ljust(HEAD.size, b"\0") + tail))


def pack_record(record: Record) -> bytes:
    return RECORD.pack(*record) if record.plain < 0 else HEAD.pack(*record[: len(_HEAD_FIELDS)])


def unpack_totals(packed: bytes) -> Totals:
    return Totals._make(TOTALS.unpack(packed.ljust(TOTALS.size, b"\0")))
