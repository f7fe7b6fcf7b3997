"""The two records that a shard keeps, each a row of little-endian doubles.

These classes are the only statement of the layout: the Lua that packs and unpacks it is generated
from them. The order of the fields is part of the stored format. A row that was stored before a field
existed reads it as 0, so a field that is added at the end needs no migration.
"""

import struct
from itertools import groupby
from typing import NamedTuple, get_args

from bicriteria.model.pageview import Lane, NoFill
from bicriteria.model.settings import Algorithm

# Lua knows each of these by its position, counted from 1.
ALGORITHMS: tuple[Algorithm, ...] = get_args(Algorithm)
LANES: tuple[Lane, ...] = get_args(Lane)
NO_FILLS: tuple[NoFill, ...] = get_args(NoFill)


class Record(NamedTuple):
    """One contract on one shard. Times are seconds since the epoch."""

    plain: float = 0  # nothing on this shard can rule the contract out; see lua/shard.lua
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
    # The fields above are read for every candidate; the next, for those that are not plain.
    goal: float = 0
    allowance: float = 0  # this shard's part of `limit`
    start: float = 0
    finish: float = 0  # infinite with no flight
    even: float = 0  # throttled: the pacing is `even` or `planned`
    steered: float = 0  # a flight with little or no disposal; see flights.lua
    cap_impressions: float = 0  # 0 with no frequency cap
    cap_seconds: float = 0
    asks: float = 0  # how often this shard may still ask the others for goal
    level: float = 0  # a steered contract's price when on target, in units of `recent`
    recent: float = 0  # a moving mean of the served weights
    heaviest: float = 0
    quantile: float = 0  # a cached forecast price, with the rank and count at which it was read
    quantile_rank: float = 0
    quantile_served: float = 0
    # The rest are read only for the chosen one.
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
    seen: float = 0  # an estimate of the pageviews for which the contract was a candidate here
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


_PLAIN_FIELDS = Record._fields[: Record._fields.index("allowance")]
SCHEDULE = ("line_from", "line_share", "plan_until", "plan_share", "plan_slope", "plan_total")
_CANDIDATE_FIELDS = (*Record._fields[: Record._fields.index("revision")], *SCHEDULE)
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


RECORD = struct.Struct(f"<{len(Record._fields)}d")
TOTALS = struct.Struct(f"<{len(Totals._fields)}d")
# A field has a history if there is another with this before its name.
OPEN = "open_"
HISTORY_COLUMNS = {
    row: [name.removeprefix(OPEN) for name in row._fields if name.startswith(OPEN)]
    for row in (Record, Totals)
}
# No stored row has fewer fields than it had in format 1.
_FEWEST_FIELDS = {Record: Record._fields.index("quarter"), Totals: Totals._fields.index("quarter")}


def unpack_record(packed: bytes | None) -> Record | None:
    return Record._make(RECORD.unpack(packed.ljust(RECORD.size, b"\0"))) if packed else None


def unpack_totals(packed: bytes) -> Totals:
    return Totals._make(TOTALS.unpack(packed.ljust(TOTALS.size, b"\0")))


def lua_module() -> str:
    """Generate the `layout` module: codecs for both records, and the numbered names."""
    names = [
        f"{name.upper().replace('-', '_')} = {number}"
        for group in (ALGORITHMS, LANES, NO_FILLS)
        for number, name in enumerate(group, 1)
    ]
    new_totals = "".join(f"\\{byte}" for byte in TOTALS.pack(*Totals()))
    return "\n".join(
        [
            "local pack, unpack = struct.pack, struct.unpack",
            f"local layout = {{{', '.join(names)}, RECORD_BYTES = {RECORD.size},",
            f'NEW_TOTALS = "{new_totals}", TERMS = {{{", ".join(map(repr, TERMS))}}},',
            f"decode_plain = {_decoder(Record, _PLAIN_FIELDS, 'id = id, offer = 0')},",
            f"decode_candidate = {_decoder(Record, _CANDIDATE_FIELDS, 'id = id, offer = 0')},",
            f"decode_record = {_decoder(Record)}, encode_record = {_encoder(Record._fields)},",
            f"decode_totals = {_decoder(Totals)}, encode_totals = {_encoder(Totals._fields)}}}",
            "return layout",
        ]
    )


def _decoder(row: type[Record | Totals], fields: tuple[str, ...] = (), more: str = "") -> str:
    """Generate a function that reads some of a row's fields, wherever they are, or all of them."""
    fields, steps = fields or row._fields, []
    if (needed := max(map(row._fields.index, fields)) + 1) > _FEWEST_FIELDS[row]:
        steps.append(f'if #raw < {8 * needed} then raw = raw .. ("\\0"):rep({8 * needed} - #raw) end')
    for wanted, neighbours in groupby(row._fields, fields.__contains__):
        if wanted:
            run = list(neighbours)
            position = 8 * row._fields.index(run[0]) + 1
            steps.append(f'local {", ".join(run)} = unpack("<{"d" * len(run)}", raw, {position})')
    # A constructor sizes the table once; filling an empty one would grow it several times.
    table = ", ".join(f"{field} = {field}" for field in fields)
    return f"function(raw, id) {' '.join(steps)} return {{{table}, {more}}} end"


def _encoder(fields: tuple[str, ...]) -> str:
    return (
        f'function(t) return pack("<{"d" * len(fields)}", {", ".join(f"t.{field}" for field in fields)}) end'
    )
