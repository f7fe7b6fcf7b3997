"""Structured fields in one cell: JSON, or the short forms that people type."""

import re
from collections.abc import Callable
from typing import Any

from pydantic_core import from_json

from bicriteria.model.attributes import fold
from bicriteria.model.wording import BadCell, quoted, shortened
from bicriteria.sheets.escaping import trim

PERIODS = {"week": 604_800, "day": 86_400, "hour": 3_600, "minute": 60, "second": 1}
LIST_SEPARATOR = re.compile(r"[,;|\r\n，、；]")

# No `m`, which may be minutes or months.
_SHORT_PERIODS = {
    "w": "week",
    "wk": "week",
    "d": "day",
    "h": "hour",
    "hr": "hour",
    "min": "minute",
    "s": "second",
    "sec": "second",
}
_CAP = re.compile(
    r"(\d{1,9}) ?(?:x|impressions?|imps?|times)? ?(?:/|per|every|in|an?\b) ?(\d{1,12})? ?([a-z]{1,7}?)s?",
    re.ASCII,
)
_CLAUSE = re.compile(r"([^=!<>≠]+)(=|!=|<>|≠)([^=]+)")
_CLAUSE_SEPARATOR = re.compile(r"[;\r\n]")
_RULE_SEPARATOR = re.compile(r"[|\r\n]")
_ARROW = re.compile(r"->|=>|→")


def read_json(cell: str) -> Any:
    try:
        return from_json(cell)
    except ValueError as error:
        hint = '; replace the curly quotes with "' if "“" in cell or "”" in cell else ""
        raise BadCell(f"is not JSON ({shortened(str(error))}){hint}") from None


def read_creative(cell: str) -> Any:
    if not cell.startswith("{"):
        raise BadCell(
            'is not a JSON object; write {"image": "a.png"}, or use a column such as creative.image'
        )
    return read_json(cell)


def read_creatives(cell: str) -> Any:
    if not cell.startswith(("[", "{")):
        example = '[{"id": "a", "type": "image", "width": 300, "height": 250, "url": "https://..."}]'
        raise BadCell(f"is not JSON; write {example}")
    return [read_json(cell)] if cell[0] == "{" else read_json(cell)


def read_list(cell: str) -> Any:
    """`a, b`"""
    return read_json(cell) if cell.startswith(("[", "{")) else _items(cell, LIST_SEPARATOR)


def read_cap(cell: str) -> Any:
    """`3/day`, `3 per 12 hours`"""
    if cell.startswith("{"):
        return read_json(cell)
    match = _CAP.fullmatch(" ".join(cell.lower().split()))
    seconds = PERIODS.get(_SHORT_PERIODS.get(match[3], match[3])) if match else None
    if not match or not seconds or cell.lower().endswith("ms"):
        raise BadCell("is not a cap such as 3/day or 5/12 hours, in seconds, minutes, hours, days or weeks")
    return {"impressions": int(match[1]), "seconds": int(match[2] or 1) * seconds}


def read_targeting(cell: str) -> Any:
    """`geo = US, CA; section != news`"""
    if cell.startswith("{"):
        return read_json(cell)
    targeting: dict[str, dict[str, list[str]]] = {"include": {}, "exclude": {}}
    named = set()
    for clause in _items(cell, _CLAUSE_SEPARATOR):
        if not (match := _CLAUSE.fullmatch(clause)):
            raise BadCell("is neither JSON nor conditions such as geo = US, CA; section != news")
        side, key = "include" if match[2] == "=" else "exclude", trim(match[1])
        if (side, fold(key)) in named:
            raise BadCell(f"names {quoted(key)} twice; list its values once, separated by commas")
        named.add((side, fold(key)))
        targeting[side][key] = _items(match[3], LIST_SEPARATOR)
    return targeting


def read_rules(cell: str, read_weight: Callable[[str], float]) -> Any:
    """`section = sports; geo = US -> 2.5 | section = news -> 0.5`"""
    if cell.startswith(("[", "{")):
        return read_json(cell)
    rules = []
    for rule in _items(cell, _RULE_SEPARATOR):
        sides = _ARROW.split(rule)
        if len(sides) != 2 or "{" in sides[0]:
            raise BadCell("is neither JSON nor rules such as section = sports -> 2.5 | geo = US -> 2")
        try:
            conditions = read_targeting(trim(sides[0]))
        except BadCell as error:
            raise BadCell(f"has a rule in which {error.about(trim(sides[0]))}") from None
        if conditions["exclude"] or not conditions["include"]:
            raise BadCell("has a rule without a condition, or with !=; a rule takes key = values")
        try:
            rules.append({"when": conditions["include"], "weight": read_weight(trim(sides[1]))})
        except BadCell as error:
            raise BadCell(f"has a rule in which {error.about(trim(sides[1]))}") from None
    return rules


def _items(text: str, separator: re.Pattern[str]) -> list[str]:
    items = list(filter(None, map(trim, separator.split(text))))
    if any(item[0] in '"“' for item in items):
        raise BadCell("has quotes that may or may not be part of the text; remove them, or write it as JSON")
    return items
