"""Structured fields in one cell: JSON, or the short forms that people type."""

import re
from collections import Counter
from collections.abc import Callable
from typing import Any

from pydantic_core import from_json

from bicriteria.model.attributes import fold
from bicriteria.model.limits import MAX_CAP_SECONDS
from bicriteria.model.wording import BadCell, quoted, shortened
from bicriteria.sheets.escaping import trim

PERIODS = {"week": 604_800, "day": 86_400, "hour": 3_600, "minute": 60, "second": 1}
LIST_SEPARATOR = re.compile(r"[,;|\r\n，、；]")

# No `m`, which may be minutes or months.
_SECONDS = {
    name: seconds
    for names, seconds in {
        "s sec second": 1,
        "min minute": PERIODS["minute"],
        "h hr hour hourly": PERIODS["hour"],
        "d day daily": PERIODS["day"],
        "w wk week weekly": PERIODS["week"],
        "mo month monthly": 30 * PERIODS["day"],
        "yr year yearly": 365 * PERIODS["day"],
        "lifetime life flight campaign total all ever": MAX_CAP_SECONDS,
    }.items()
    for name in names.split()
}
_CAP = re.compile(
    r"(?P<most>\d{1,9}|\d\d?,\d{3}|once|twice) ?(?:x|×|impressions?|imps?|times|views?|ads?)? ?"
    r"(?:(?P<per>/|per|every|in|an?\b) ?(?P<count>\d{1,12})?)? ?(?P<period>[a-z]{1,8}?)(?:s|\(s\))?",
    re.ASCII,
)
_PER_USER = re.compile(r"^(?:max|up to)\.? | ?(?:/ ?|per )(?:user|visitor|person|unique)\b")
_CAP_SEPARATOR = re.compile(r"(?<!\d),|[;|&+\r\n]| and ")
_IMAGE = re.compile(
    r"(?:(?P<id>[\w.-]+): +)?(?P<width>\d{1,5}) ?[xX×] ?(?P<height>\d{1,5}):? +(?P<url>\S+)", re.ASCII
)
_IMAGE_SEPARATOR = re.compile(r"[\r\n]|[|;,] +(?=[\w.-]+: |\d+ ?[xX×])")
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


def read_list(cell: str) -> Any:
    """`a, b`"""
    return read_json(cell) if cell.startswith(("[", "{")) else _items(cell, LIST_SEPARATOR)


def read_creatives(cell: str) -> Any:
    """`300x250 https://example.com/a.png | wide: 728x90 https://example.com/b.png`"""
    if cell.startswith(("[", "{")):
        return [read_json(cell)] if cell[0] == "{" else read_json(cell)
    creatives, seen = [], Counter[str]()
    for item in _items(cell, _IMAGE_SEPARATOR):
        if not (match := _IMAGE.fullmatch(item)):
            raise BadCell(
                "is neither JSON nor images with their sizes, such as 300x250 https://example.com/a.png"
            )
        width, height = int(match["width"]), int(match["height"])
        seen[size := f"{width}x{height}"] += 1
        id_ = match["id"] or (size if seen[size] == 1 else f"{size}-{seen[size]}")
        creatives.append({"id": id_, "type": "image", "width": width, "height": height, "url": match["url"]})
    return creatives


def read_cap(cell: str) -> Any:
    """`3/day`, `3 per 12 hours`, or for a list `2 per day, 5 per lifetime`"""
    if cell.startswith(("[", "{")):
        return read_json(cell)
    caps = [_one_cap(item) for item in _items(cell.lower(), _CAP_SEPARATOR) or [cell]]
    return caps if len(caps) > 1 else caps[0]


def _one_cap(text: str) -> dict[str, int]:
    match = _CAP.fullmatch(_PER_USER.sub("", " ".join(text.split())))
    # `3 days` is a period, and says nothing of how many impressions.
    said = match and (match["period"].endswith("ly") or match["period"] in ("total", "lifetime", "ever"))
    if not match or match["period"] not in _SECONDS or not (said or match["per"]):
        raise BadCell("is not a cap such as 3/day, 5 per 12 hours, 3 per month or 10 per lifetime")
    most = {"once": 1, "twice": 2}.get(match["most"]) or int(match["most"].replace(",", ""))
    return {"impressions": most, "seconds": int(match["count"] or 1) * _SECONDS[match["period"]]}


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
