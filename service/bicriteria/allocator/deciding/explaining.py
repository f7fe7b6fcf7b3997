"""Says why each contract would or would not get a pageview, from the code that decides."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import cast

from bicriteria.allocator.deciding import calls
from bicriteria.allocator.deciding.chances import Chances, chances_of
from bicriteria.allocator.questions import Question, shard_of
from bicriteria.allocator.records import ALGORITHMS, Record, Totals
from bicriteria.allocator.shard import RECORDS_A_CALL, Shard
from bicriteria.allocator.sharding.days import left_today
from bicriteria.allocator.sharding.shares import survey
from bicriteria.background.collector import keep_unscanned
from bicriteria.background.turns import in_turns
from bicriteria.catalog.cache import Catalog
from bicriteria.catalog.entry import Entry
from bicriteria.model.limits import MAX_WEIGHTS
from bicriteria.model.pageview import Candidate, Explanation, Obstacle

# As many as `weights` may name, so a pageview with those is always explained in one call.
_HEAT = MAX_WEIGHTS
_DETAILS: dict[Obstacle, str] = {
    "unknown_contract": "There is no contract with this id.",
    "not_in_weights": "The request has weights, and they do not name it.",
    "paused": "It is paused.",
    "archived": "It is archived.",
    "not_started": "Its flight has not started.",
    "ended": "Its flight has ended.",
    "daypart": "It is outside its dayparts.",
    "targeting": "Its targeting does not match the attribute",
    "sizes": "It has no creative in one of the sizes.",
    "no_user": "It has a frequency cap, and the request has no user.",
    "frequency_cap": "This user has reached its frequency cap.",
    "overdelivery_limit": "It has reached its over-delivery limit.",
    "paced_out": "It is as far ahead of schedule as its pacing allows.",
    "no_share": "All of its goal is on other shards just now.",
    "daily_cap": "It has reached its daily cap.",
    "sponsored": "Sponsorships take all of these pageviews.",
    "exchange": "It is a house ad, and the exchange has bid.",
}
# For a contract that has met its goal, that is the cause, and these follow from it.
_WHEN_FULL: dict[Obstacle | None, str] = {
    None: "and takes more only in the place of an impression that is worth less.",
    "overdelivery_limit": "and its over-delivery limit allows no more.",
    "paced_out": "and pacing allows no more.",
    "no_share": "all of it on other shards.",
}


async def explain(catalog: Catalog, shards: Sequence[Shard], question: Question) -> Explanation:
    """List the likeliest first. Archived contracts appear only when `weights` names them."""
    shard = shards[shard_of(question.route, len(shards))]
    named, attributes = question.weights or {}, question.attributes or {}
    ids = sorted([*catalog.entries, *(id_ for id_ in named if id_ not in catalog.entries)])
    entries = {entry.id: entry async for entry in catalog.load(ids)}
    obstacles: dict[str, Obstacle] = {}
    offers = {}
    async for entry in in_turns(entries.values()):
        if obstacle := _obstacle(entry, question):
            obstacles[entry.id] = obstacle
        else:
            offers[entry.id] = named[entry.id] if named else entry.own_weight(attributes)
    # In the order of `weights`, by which ties are broken.
    offers = {id_: offers[id_] for id_ in named if id_ in offers} or offers
    obstacles |= dict.fromkeys(
        await _spent_today(shards, [entries[id_] for id_ in offers], question), "daily_cap"
    )
    offers = {id_: offer for id_, offer in offers.items() if id_ not in obstacles}
    standard = {id_: offer for id_, offer in offers.items() if entries[id_].priority == "standard"}
    sides = await _choices(catalog, shard, question, standard, obstacles)
    if others := {id_: offer for id_, offer in offers.items() if id_ not in standard}:
        await _choices(catalog, shard, question, others, obstacles)
    eligible = [(entries[id_], offer) for id_, offer in offers.items() if id_ not in obstacles]
    chances = chances_of(eligible, sides, catalog.settings.p, question.bid)
    obstacles |= chances.obstacles

    def describe(entry: Entry, record: Record | None, totals: Totals, full: bool) -> Candidate:
        obstacle = obstacles.get(entry.id)
        probability = chances.contracts.get(entry.id, 0)
        if full and obstacle in _WHEN_FULL and not probability and entry.priority != "standard":
            detail = "It has met its goal, and stops there."
        elif full and obstacle in _WHEN_FULL and not probability:
            detail = f"It has met its goal, {_WHEN_FULL[obstacle]}"
        elif obstacle is None:
            detail = _prospects(probability, chances)
        elif obstacle == "targeting":
            detail = f'{_DETAILS[obstacle]} "{entry.offending_key(attributes)}".'
        else:
            detail = _DETAILS[obstacle]
        return Candidate(
            contract_id=entry.id,
            eligible=obstacle is None,
            reason=obstacle,
            detail=detail,
            weight=entry.own_weight(attributes) if question.weights is None else named.get(entry.id),
            price=record.lane_price if record else None,
            cardinality_price=_cardinality_price(record, totals) if record else None,
            probability=probability,
        )

    ranks: defaultdict[tuple[float, bool], list[Candidate]] = defaultdict(list)
    for first in range(0, len(ids), RECORDS_A_CALL):
        totals, records = await shard.read(some := ids[first : first + RECORDS_A_CALL])
        full = await _full(shards, some, records)
        async for id_, record in in_turns(zip(some, records, strict=True)):
            found = (
                describe(entries[id_], record, totals, id_ in full)
                if id_ in entries
                else _unknown(id_, named.get(id_))
            )
            ranks[-found.probability, not found.eligible].append(found)
        if first:
            keep_unscanned()
    return Explanation.model_construct(
        candidates=list(chain(*map(ranks.__getitem__, sorted(ranks)))), exchange_probability=chances.exchange
    )


async def _spent_today(shards: Sequence[Shard], entries: Sequence[Entry], question: Question) -> list[str]:
    """Return those whose daily caps the shards have reached between them."""
    days = {entry.id: entry.own_time(question.now)[1] or 0 for entry in entries if entry.daily_cap}
    return [
        id_
        async for found in survey(shards, list(days))
        for id_, records in found.split.items()
        if records[0].daily_cap and not left_today(records, days[id_])
    ]


async def _full(shards: Sequence[Shard], ids: Sequence[str], records: Sequence[Record | None]) -> set[str]:
    """Return those that have met their goals. One that has room on this shard has not."""
    missing = {
        id_: one.goal for id_, one in zip(ids, records, strict=True) if one and one.served >= one.share
    }
    for shard in shards if missing else ():
        for id_, record in zip(missing, (await shard.read(list(missing)))[1], strict=True):
            missing[id_] -= record.served if record else 0
    return {id_ for id_, count in missing.items() if count <= 0}


async def _choices(
    catalog: Catalog,
    shard: Shard,
    question: Question,
    offers: dict[str, float],
    obstacles: dict[str, Obstacle],
) -> tuple[str, str]:
    """Return the choices on heads and on tails, and add the obstacles that only the shard knows.

    More candidates than one call should hold Redis for run in heats, whose winners then meet.
    """
    ids, winners = list(offers), set()
    for first in range(0, max(1, len(ids)), _HEAT):
        heat = replace(
            question, weights={id_: offers[id_] for id_ in ids[first : first + _HEAT]}, attributes=None
        )
        found, heads, tails = await calls.explain(shard, heat.message(catalog)[0])
        obstacles.update(cast(dict[str, Obstacle], found))
        winners |= {heads, tails}
    if len(ids) <= _HEAT:
        return heads, tails
    return await _choices(
        catalog, shard, question, {id_: offers[id_] for id_ in ids if id_ in winners}, obstacles
    )


def _obstacle(entry: Entry, question: Question) -> Obstacle | None:
    if question.weights is not None and entry.id not in question.weights:
        return "not_in_weights"
    obstacle = entry.obstacle(question.attributes, bool(question.user), question.now)
    if obstacle in (None, "no_user") and question.slot and not entry.creatives.fitting(question.slot.sizes):
        return "sizes"
    return obstacle


def _cardinality_price(record: Record, totals: Totals) -> float:
    by_rank = ALGORITHMS[int(totals.algorithm) - 1] == "small-capacity"
    return record.fill_price if by_rank else min(1.0, record.lane_rank)


def _prospects(probability: float, chances: Chances) -> str:
    if probability == 1:
        return "It would get this pageview."
    if probability > 0:
        return f"It would get {100 * probability:.3g}% of such pageviews."
    if chances.exchange > 1 / 2:
        return "It is eligible, but the exchange pays more than it would gain."
    if any(chances.contracts.values()):
        return "It is eligible, but another contract has the better claim."
    return (
        "It is eligible, but it holds out for pageviews that are worth more, so this one would be declined."
    )


def _unknown(contract_id: str, weight: float | None) -> Candidate:
    return Candidate(
        contract_id=contract_id,
        eligible=False,
        reason="unknown_contract",
        detail=_DETAILS["unknown_contract"],
        weight=weight,
        price=None,
        cardinality_price=None,
        probability=0,
    )
