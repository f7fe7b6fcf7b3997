"""Says why each contract would or would not get a pageview, from the code that decides."""

from typing import cast

from bicriteria.allocator.deciding import calls
from bicriteria.allocator.questions import Question
from bicriteria.allocator.records import ALGORITHMS, Record, Totals
from bicriteria.allocator.shard import Shard
from bicriteria.catalog.cache import Catalog
from bicriteria.catalog.entry import Entry
from bicriteria.model.pageview import Candidate, Explanation, Obstacle

_DETAILS: dict[Obstacle, str] = {
    "unknown_contract": "There is no contract with this id.",
    "not_in_weights": "The request has weights, and they do not name it.",
    "paused": "It is paused.",
    "archived": "It is archived.",
    "not_started": "Its flight has not started.",
    "ended": "Its flight has ended.",
    "targeting": "Its targeting does not match the attribute",
    "no_user": "It has a frequency cap, and the request has no user.",
    "frequency_cap": "This user has reached its frequency cap.",
    "overdelivery_limit": "It has reached its over-delivery limit.",
    "paced_out": "It is as far ahead of schedule as even pacing allows.",
    "no_share": "All of its goal is on other shards just now.",
}


async def explain(catalog: Catalog, shard: Shard, question: Question) -> Explanation:
    """List the likeliest first. Archived contracts appear only when `weights` names them."""
    named = question.weights or {}
    entries = [
        entry for entry in catalog.in_order() if entry.contract.status != "archived" or entry.id in named
    ]
    obstacles, heads, tails = await calls.explain(shard, question.message(catalog)[0])
    totals, records = await shard.read([entry.id for entry in entries])

    candidates = [_unknown(id_, weight) for id_, weight in named.items() if id_ not in catalog.entries]
    for entry, record in zip(entries, records, strict=True):
        obstacle = _obstacle(entry, question) or cast(Obstacle | None, obstacles.get(entry.id))
        probability = totals.p * (entry.id == heads) + (1 - totals.p) * (entry.id == tails)
        attributes = question.attributes or {}
        if obstacle is None:
            detail = _prospects(probability, bool(heads or tails))
        elif obstacle == "targeting":
            detail = f'{_DETAILS[obstacle]} "{entry.offending_key(attributes)}".'
        else:
            detail = _DETAILS[obstacle]
        candidates.append(
            Candidate(
                contract_id=entry.id,
                eligible=obstacle is None,
                reason=obstacle,
                detail=detail,
                weight=entry.own_weight(attributes) if question.weights is None else named.get(entry.id),
                price=record.lane_price if record else None,
                cardinality_price=_cardinality_price(record, totals) if record else None,
                probability=probability,
            )
        )
    candidates.sort(
        key=lambda candidate: (-candidate.probability, not candidate.eligible, candidate.contract_id)
    )
    return Explanation(candidates=candidates)


def _obstacle(entry: Entry, question: Question) -> Obstacle | None:
    if question.weights is not None and entry.id not in question.weights:
        return "not_in_weights"
    return entry.obstacle(question.attributes, bool(question.user), question.now)


def _cardinality_price(record: Record, totals: Totals) -> float:
    by_rank = ALGORITHMS[int(totals.algorithm) - 1] == "small-capacity"
    return record.fill_price if by_rank else min(1.0, record.lane_rank)


def _prospects(probability: float, filled: bool) -> str:
    if probability == 1:
        return "It would get this pageview."
    if probability > 0:
        return f"It would get this pageview on {probability:.0%} of the coin's tosses."
    if filled:
        return "It is eligible, but another contract has the better claim."
    return "It is eligible, but the weight is below its price, so the pageview would be declined."


def _unknown(contract_id: str, weight: float) -> Candidate:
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
