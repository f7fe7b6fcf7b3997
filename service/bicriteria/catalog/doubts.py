"""Terms that are valid, but more likely a mistake than meant. An import warns of them, and obeys them."""

from collections.abc import Iterator
from datetime import datetime

from bicriteria.model.attributes import fold
from bicriteria.model.contract import Contract, Targeting
from bicriteria.model.wording import quoted

# What people write for no restriction. Not `NA` or `no`, which are Namibia and Norway.
_PLACEHOLDERS = frozenset(
    [
        *("all", "any", "*", "-", "--", "–", "—", "?", "n/a", "n.a.", "none", "null", "tbd", "tbc"),
        *("alle", "tous", "todos", "tutti", "everywhere", "worldwide", "ros", "ron"),
    ]
)


def doubts(contract: Contract, current: Contract | None, now: datetime) -> Iterator[tuple[str, str]]:
    """Yield dotted paths with their doubts."""
    if contract.status == "archived":
        return
    if contract.targeting:
        yield from _of_targeting(contract.targeting)
    for label in filter(_is_placeholder, contract.labels):
        yield "labels", f"{quoted(label)} is read as a label, so no two contracts with it share a page"
    if (limit := contract.overdelivery_limit) is not None and limit > 1:
        yield (
            "overdelivery_limit",
            f"{limit:g} allows {limit:,.0%} more than the goal; for {limit:g}%, write that",
        )
    # An export holds every past flight, and importing it again is no mistake.
    if contract.end and contract.end <= now and (current is None or current.end != contract.end):
        yield "end", "the flight has already ended, so the contract will not serve"


def _of_targeting(targeting: Targeting) -> Iterator[tuple[str, str]]:
    for side, condition in (("include", targeting.include), ("exclude", targeting.exclude)):
        for key, values in condition.items():
            if value := next(filter(_is_placeholder, values), None):
                message = f"{quoted(value)} is targeted as a value; for no restriction, leave it empty"
                yield f"targeting.{side}.{fold(key)}", message
    excluded = {fold(key): values for key, values in targeting.exclude.items()}
    for key, values in targeting.include.items():
        if fold(key) in excluded and set(map(fold, values)) <= set(map(fold, excluded[fold(key)])):
            yield (
                f"targeting.include.{fold(key)}",
                f"every value of {quoted(key)} is also excluded, so nothing matches",
            )


def _is_placeholder(value: str) -> bool:
    return (text := fold(value)) in _PLACEHOLDERS or text.startswith(("all ", "run of "))
