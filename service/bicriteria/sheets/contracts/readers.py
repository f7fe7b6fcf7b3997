"""For each column of a sheet, the reader of its cells."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, Literal, NamedTuple, cast

from bicriteria.model.wording import BadCell
from bicriteria.sheets.cells import Date, Doubted, Number
from bicriteria.sheets.contracts import keywords, structures
from bicriteria.sheets.contracts.columns import DATE_ORDERS, Column, Header, spelling
from bicriteria.sheets.contracts.dayparts import read_dayparts
from bicriteria.sheets.contracts.keywords import keyword
from bicriteria.sheets.currencies import are_one_currency, stands_for
from bicriteria.sheets.escaping import unescape, unescape_id
from bicriteria.sheets.numbers import NumberReader, unit_of
from bicriteria.sheets.options import ReadOptions
from bicriteria.sheets.table import Record
from bicriteria.sheets.times import TimeReader
from bicriteria.sheets.zone_names import place_named

Reader = Callable[[str], Any]

_COUNTED = re.compile(r"\s*(?:ad )?(?:impressions?|imps?\.?|impr\.?)\Z", re.IGNORECASE)
_PER_THOUSAND = re.compile(
    r"\A(?:cpm|tkp) |\s*(?:cpm|tkp|(?:/|per) ?(?:1[,. ]?000|thousand|mille))\Z", re.IGNORECASE
)
_OTHER_RATE = re.compile(
    r"\b(?:cp[acdeilv]|[ve]cpm|flat|(?:per |/ ?)(?:click|day|week|month))\b", re.IGNORECASE
)
_MAX_NUMBER_LENGTH = 80
# Above this, a rate is more likely the price of the whole contract.
_HIGHEST_LIKELY_RATE = 1_000
NOT_CPM = (
    "is not a price for 1,000 impressions, the only kind that is billed; work out the CPM, or empty the rate"
)
# The words that leave a field at its default, as an empty cell does.
_DEFAULT_WORDS: dict[str, Collection[str]] = {
    "goal": keywords.NONE,
    "start": keywords.AT_ONCE,
    "end": keywords.ENDLESS,
    # `None` might mean no limit, or no over-delivery.
    "overdelivery_limit": keywords.UNLIMITED,
    "targeting": keywords.NONE | {"all", "any", "ron", "ros", "run of network", "run of site", "untargeted"},
    "dayparts": keywords.NONE
    | {"all", "any", "always", "all day", "all times", "any time", "anytime", "24 7"},
    **dict.fromkeys(["frequency_cap", "daily_cap", "cpm", "weight_rules", "creatives"], keywords.NONE),
    **dict.fromkeys(["pacing", "priority", "share", "timezone", "landing_url", "count_on"], keywords.BLANK),
}


class Percentage(NamedTuple):
    """In the goal's column, which is where Ad Manager puts a sponsorship's share."""

    share: float


class Readers:
    """Has seen every cell, because those with one reading settle those with two."""

    def __init__(self, header: Header, records: list[Record], delimiter: str, options: ReadOptions) -> None:
        def cells_of(*names: str) -> list[str]:
            indexes = [column.index for path, column in header.columns.items() if path[0] in names]
            return [cells[i] for i in indexes for _, cells in records if i < len(cells) and cells[i]]

        self._currency = options.currency
        self._numbers = NumberReader(
            whole={"goal": [_without(_COUNTED, cell) for cell in cells_of("goal", "daily_cap")]},
            real={name: cells_of(name) for name in ("weight", "overdelivery_limit", "share")}
            | {"cpm": [_without(_PER_THOUSAND, cell) for cell in cells_of("cpm")]},
            delimiter=delimiter,
            decimal=options.decimal,
        )
        stated = (DATE_ORDERS.get(spelling(column.note)) for column in header.columns.values())
        order = cast(Literal["dmy", "mdy"] | None, options.date_order or next(filter(None, stated), None))
        self.times = TimeReader(cells_of("start", "end"), replace(options, date_order=order))

    def of(self, column: Column) -> Reader:
        name = column.path[0]
        if len(column.path) > 1:
            return {"targeting": _texts, "frequency_cap": self._numbers.whole}.get(name, unescape)
        zone = place_named(column.note) if column.note else None
        plain: dict[str, Reader] = {
            "id": _id,
            "goal": self.goal,
            "weight": self._numbers.amount,
            "cpm": partial(self._cpm, column=column),
            "creative": structures.read_creative,
            "creatives": structures.read_creatives,
            "start": partial(self.times.start, zone=zone),
            "end": partial(self.times.end, zone=zone),
        }
        # Sheets repeat these from row to row. Validation copies them, as it does not a creative's inside.
        repeated: dict[str, Reader] = {
            "daily_cap": self._count,
            "status": keywords.read_status,
            "pacing": keywords.read_pacing,
            "priority": keywords.read_priority,
            "count_on": keywords.read_count_on,
            "overdelivery_limit": partial(self.share, name=name, note=column.note),
            "share": partial(self.share, name=name, note=column.note),
            "targeting": structures.read_targeting,
            "weight_rules": partial(structures.read_rules, read_weight=self._numbers.amount),
            "frequency_cap": structures.read_cap,
            "dayparts": read_dayparts,
            "timezone": _zone,
            **dict.fromkeys(["labels", "advertiser_domains", "categories"], _texts),
        }
        return lru_cache(1_024, typed=True)(repeated[name]) if name in repeated else plain.get(name, unescape)

    def goal(self, cell: str) -> int | Percentage:
        if cell.endswith(("%", "％")):
            return Percentage(self._numbers.share(cell, "goal"))
        return self._count(cell)

    def share(self, cell: str, name: str = "share", note: str = "") -> float:
        """Under a heading with a % sign, the cells need none."""
        if note != "%" or unit_of(cell):
            return self._numbers.share(cell, name)
        if 0 < (percent := self._numbers.amount(cell, name)) < 1:
            raise BadCell(f"has two readings under this heading; write {percent:g}% or {percent * 100:g}%")
        return percent / 100

    def currency_doubt(self, unit: str | None) -> str | None:
        if unit and self._currency and not stands_for(unit, self._currency):
            return f"is not converted, and is billed in {self._currency}, the currency setting"
        return None

    def _count(self, cell: str) -> int:
        return self._numbers.whole(_without(_COUNTED, cell))

    def _cpm(self, cell: str, column: Column) -> float | Doubted:
        if _OTHER_RATE.search(cell):
            raise BadCell(NOT_CPM)
        number = _without(_PER_THOUSAND, cell)
        price, unit = self._numbers.amount(number, "cpm"), unit_of(number)
        headed = column.note if column.note and unit_of(f"1 {column.note}") else None
        if unit and headed and not are_one_currency([unit, headed]):
            raise BadCell(f"is not in {headed}, which the heading names")
        doubt = self.currency_doubt(unit or headed)
        if price >= _HIGHEST_LIKELY_RATE and number is cell and "cpm" not in spelling(column.heading):
            doubt = "is read as the price of 1,000 impressions, and not of the whole contract"
        return Doubted(price, doubt) if doubt else price


def _without(unit: re.Pattern[str], cell: str) -> str:
    if isinstance(cell, Number) or cell.isdigit() or len(cell) > _MAX_NUMBER_LENGTH:
        return cell
    return unit.sub("", cell) or cell


def _id(cell: str) -> Any:
    return _unless_date(unescape_id(cell), cell)


def _texts(cell: str) -> Any:
    return _unless_date(structures.read_list(unescape(cell)), cell)


def _unless_date(value: Any, cell: str) -> Any:
    if isinstance(cell, Date):
        return Doubted(value, "is a date, which the spreadsheet may have made from text such as 3-4")
    return value


def _zone(cell: str) -> str:
    return getattr(place_named(cell), "key", cell)


def is_default(name: str, cell: str) -> bool:
    if name not in _DEFAULT_WORDS or (cell[0].isdigit() and name != "dayparts"):
        return False
    return keyword(cell) in _DEFAULT_WORDS[name]
