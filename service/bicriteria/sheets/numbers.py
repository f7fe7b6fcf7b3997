"""Numbers as spreadsheets write them.

Most cells can be read only one way: `0,5`, `1.000.000`, `1,234.5`. Those show which decimal mark the
file uses, and so settle the cells that have one mark before exactly three digits, such as `1,234`.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal

from bicriteria.model.wording import BadCell
from bicriteria.sheets.cells import Number
from bicriteria.sheets.currencies import are_one_currency, is_currency

_MAX_LENGTH = 64
_OTHER = {".": ",", ",": "."}
_MARKS = {"point": ".", "comma": ","}
# Excel separates with semicolons where the comma is the decimal mark.
_MARK_BY_DELIMITER = {",": ".", ";": ","}
_PLAIN_FORMS = str.maketrans("０１２３４５６７８９．，％＋－−’\xa0\u202f\u2009", "0123456789.,%+--'   ")
_UNIT = r"[^-+\d\s.,'_]{1,8}(?:(?<=[^$€£¥%])\.)?"
_NUMBER = re.compile(
    rf"'?(?P<before>{_UNIT})? *(?P<sign>[+-]?)(?P<digits>[\d.,](?:[\d.,' _]*[\d.,])?)"
    rf"(?:(?<=[.,])[-–]{{1,2}})?(?P<exponent>[eE][+-]?\d{{1,3}})? *(?P<after>{_UNIT})?",
    re.ASCII,
)
# A count may be written 500k or 1.2M.
_SCALES = {"k": 3, "thousand": 3, "tsd": 3, "m": 6, "mm": 6, "mn": 6, "mio": 6, "mln": 6, "million": 6}
# By decimal mark. Groups are of three digits, or of two before the last as in India.
_DIGITS = {
    mark: re.compile(
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<gap>[{other}' _])"
        r"(?:(?:\d{3}(?P=gap))*|(?:\d\d(?P=gap))+)\d{3})"
        rf"(?:[{mark}](?P<fraction>\d*))?"
    )
    for mark, other in _OTHER.items()
}
# A short cut for the commonest form that has only one reading.
_FRACTION = re.compile(r"\d+[.,](?:\d\d?|\d{4,})", re.ASCII)
_ROUNDED = re.compile(r"\d[.,](\d+[1-9])E\+(\d\d)")


@dataclass(frozen=True, slots=True)
class _Readings:
    # The cell's value under each decimal mark that gives it one.
    values: dict[str, Decimal]
    unit: str | None
    # The power of ten that a word such as `million` adds.
    scale: int = 0


def _readings(cell: str) -> _Readings:
    if isinstance(cell, Number):
        return _Readings(dict.fromkeys(_OTHER, cell.value), cell.unit)
    if len(cell) > _MAX_LENGTH:
        return _Readings({}, None)
    if _FRACTION.fullmatch(cell):
        return _Readings({"." if "." in cell else ",": Decimal(cell.replace(",", "."))}, None)
    match = _NUMBER.fullmatch(cell if cell.isascii() else cell.translate(_PLAIN_FORMS))
    if not match:
        return _Readings({}, None)
    scale = _SCALES.get((match["after"] or "").lower().removesuffix("."), 0)
    units = list(filter(None, [match["before"], None if scale else match["after"]]))
    percentage = units == ["%"] and not match["before"]
    if not percentage and not (all(map(is_currency, units)) and are_one_currency(units)):
        return _Readings({}, None)
    values = {}
    for mark, pattern in _DIGITS.items():
        digits = pattern.fullmatch(match["digits"])
        if digits and (digits["whole"] or digits["fraction"]) and not (digits["gap"] and match["exponent"]):
            whole = digits["whole"].replace(digits["gap"] or " ", "")
            values[mark] = Decimal(
                f"{match['sign']}{whole}.{digits['fraction'] or ''}{match['exponent'] or ''}"
            )
    return _Readings(values, max(units, key=len, default=None), scale)


def unit_of(cell: str) -> str | None:
    """Return the currency or the % sign that a number has."""
    return _readings(cell).unit


def _is_whole(value: Decimal) -> bool:
    return value == value.to_integral_value()


def _is_plain(cell: str) -> bool:
    if isinstance(cell, Number):
        return False
    return cell.isascii() and cell.isdigit() and len(cell) <= _MAX_LENGTH and (cell[0] != "0" or cell == "0")


class NumberReader:
    """Reads the numbers of one file, having seen all of them. `whole` and `real` hold cells by field."""

    def __init__(
        self,
        whole: Mapping[str, Iterable[str]],
        real: Mapping[str, Iterable[str]],
        delimiter: str,
        decimal: str | None,
    ) -> None:
        self._stated = _MARKS[decimal] if decimal else None
        self._delimiter = delimiter
        self._seen: dict[str, _Readings] = {}
        self._marks: dict[str, set[str]] = {}
        self._units: dict[str, set[str]] = {}
        for name, cells in {**whole, **real}.items():
            self._study(name, cells, whole=name in whole)
        self._file_marks = set[str]().union(*self._marks.values())
        self._mixed = {name for name, units in self._units.items() if not are_one_currency(units - {"%"})}

    def _study(self, name: str, cells: Iterable[str], *, whole: bool) -> None:
        marks = self._marks[name] = set()
        units = self._units[name] = set()
        for kind, cell in {(type(cell), cell) for cell in cells}:
            if _is_plain(cell):
                continue
            readings = _readings(cell)
            if kind is not Number:
                self._seen[cell] = readings
            if readings.unit:
                units.add(readings.unit)
            if len(readings.values) == 1:
                marks.update(readings.values)
            elif whole and not readings.scale and len(set(readings.values.values())) == 2:
                marks.add("." if "," in cell else ",")

    def whole(self, cell: str) -> int:
        if _is_plain(cell):
            return int(cell)
        readings = self._read(cell, may_scale=True)
        if readings.unit:
            raise BadCell(f"is not a count; remove the {readings.unit}")
        if readings.scale:
            count = self._settle(readings, "").scaleb(readings.scale)
            readings = _Readings({".": count}, None)
        if (rounded := _ROUNDED.fullmatch(cell)) and int(rounded[2]) > len(rounded[1]):
            raise BadCell("may have been rounded by the spreadsheet; format the column to show every digit")
        values = {value: mark for mark, value in readings.values.items() if _is_whole(value)}
        if not values:
            raise BadCell("is not a whole number")
        # `1.000` is a thousand, unless other cells use the point for decimals.
        if len(values) > 1 and values[min(values)] in self._file_marks:
            raise _ambiguous(readings)
        return int(max(values))

    def amount(self, cell: str, name: str = "weight") -> float:
        """Read a weight or a price."""
        if _is_plain(cell):
            return float(cell)
        readings = self._read(cell)
        if readings.unit == "%":
            raise BadCell(f"is a percentage; write the {name} as a plain number")
        if readings.unit and name in self._mixed:
            raise BadCell(f"is in one of several currencies in this column; convert the {name}s to one")
        return float(self._settle(readings, name))

    def share(self, cell: str, name: str = "overdelivery_limit") -> float:
        readings = self._read(cell)
        value = self._settle(readings, name)
        if readings.unit == "%":
            return float(value / 100)
        if readings.unit:
            raise BadCell("is not a share; write one such as 0.1 or 10%")
        if value >= 1 and "%" in self._units.get(name, ()):
            raise BadCell(f"has no % sign, unlike others in its column; write {value:f}% or {value * 100:f}%")
        return float(value)

    def _read(self, cell: str, *, may_scale: bool = False) -> _Readings:
        readings = (not isinstance(cell, Number) and self._seen.get(cell)) or _readings(cell)
        if not readings.values or (readings.scale and not may_scale):
            raise BadCell("is not a number; write one such as 1000 or 0.5")
        if self._delimiter == "," and len(cell) == 3 and cell[0] == "0" and cell.isdigit():
            raise BadCell(
                "looks like the end of a number that was split at a comma; put that number in quotes"
            )
        if self._stated is None:
            return readings
        if self._stated not in readings.values:
            raise BadCell(
                f"is not a number with '{self._stated}' as the decimal mark, which decimal asks for"
            )
        return _Readings({self._stated: readings.values[self._stated]}, readings.unit, readings.scale)

    def _settle(self, readings: _Readings, name: str) -> Decimal:
        if len(readings.values) == 1:
            return next(iter(readings.values.values()))
        values = {value: mark for mark, value in readings.values.items()}
        if len(values) == 1:
            return next(iter(values))
        fraction, thousands = sorted(values, key=abs)
        marks = self._marks.get(name) or self._file_marks
        # The delimiter is weak evidence: it can confirm a fraction, but never multiply by a thousand.
        suggested = _MARK_BY_DELIMITER.get(self._delimiter) == values[fraction]
        if marks == {values[fraction]} or (suggested and not marks):
            return fraction
        if marks == {values[thousands]} and not suggested:
            return thousands
        raise _ambiguous(readings)


def _ambiguous(readings: _Readings) -> BadCell:
    point, comma = (f"{readings.values[mark].normalize():f}" for mark in ".,")
    return BadCell(f"is ambiguous; set decimal to point if it is {point}, or to comma if it is {comma}")
