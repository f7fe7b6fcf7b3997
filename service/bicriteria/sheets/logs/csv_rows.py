"""The rows of a CSV log, as the fields of a pageview. Any column that is not a field is an attribute."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from bicriteria.model.attributes import fold
from bicriteria.model.errors import Fault, InvalidInput
from bicriteria.model.wording import BadCell, quoted, shortened
from bicriteria.sheets.contracts.structures import read_json, read_list
from bicriteria.sheets.escaping import trim, unescape
from bicriteria.sheets.logs.lines import refusal
from bicriteria.sheets.numbers import NumberReader
from bicriteria.sheets.options import ReadOptions
from bicriteria.sheets.table import letters, stream_table

Fields = dict[str, Any]
# A field, and for one that is an object the key within it.
_Place = tuple[str, str | None]

# `user_id` is taken for `user`, so that it is hashed and never stored as an attribute.
_FIELDS = {
    "at": "at",
    "id": "id",
    "user": "user",
    "userid": "user",
    "weights": "weights",
    "sizes": "sizes",
    "exchangebid": "exchange_bid",
    "attributes": "attributes",
}
_SPACING = re.compile(r"[\s_-]+")


def csv_rows(lines: Iterator[str], first_number: int, options: ReadOptions) -> Iterator[tuple[int, Fields]]:
    first = next(lines)
    table = stream_table(chain([first], lines), first_number, _rank)
    if table is None:
        expected = "expected a JSON object on each line, or CSV with a header row that has a column named at"
        raise refusal(first_number, f"{expected}; the file begins {quoted(trim(first))}")
    header_number, header = table.header
    places = _places(header, header_number)
    for number, cells in table.records:
        # Files that were joined repeat the header.
        if cells == header:
            continue
        fields: Fields = {}
        for index, cell in enumerate(cells):
            try:
                if cell:
                    _put(fields, places.get(index), cell, table.delimiter, options)
            except BadCell as error:
                column = shortened(header[index]) if index in places else letters(index)
                raise InvalidInput([Fault(message=error.about(cell), row=number, column=column)]) from None
        yield number, fields


def _rank(cells: list[str], offset: int) -> tuple[int, ...] | None:
    """The header has a column named `at`. A title may have that word too, among fewer cells."""
    return (sum(map(bool, cells)), -offset) if any(fold(trim(cell)) == "at" for cell in cells) else None


def _places(header: list[str], number: int) -> dict[int, _Place]:
    indexes: dict[_Place, int] = {}
    for index, heading in enumerate(header):
        if heading:
            earlier = indexes.setdefault(_place_of(heading), index)
            if earlier != index:
                message = f"repeats column {letters(earlier)}; remove one of the two"
                raise InvalidInput([Fault(message=message, row=number, column=shortened(heading))])
    return {index: place for place, index in indexes.items()}


def _place_of(heading: str) -> _Place:
    if field := _FIELDS.get(_SPACING.sub("", fold(heading))):
        return field, None
    name, _, key = heading.partition(".")
    if key and fold(name) == "weights":
        return "weights", trim(key)
    return "attributes", fold(key if key and fold(name) == "attributes" else heading)


def _put(fields: Fields, place: _Place | None, cell: str, delimiter: str, options: ReadOptions) -> None:
    if place is None:
        raise BadCell(
            f"has no heading; name the column, or put quotes around any cell with {quoted(delimiter)}"
        )
    field, key = place
    if field == "attributes" and key is not None:
        fields.setdefault(field, {})[key] = read_json(cell) if cell.startswith('["') else unescape(cell)
    elif key is not None:
        numbers = NumberReader({}, {"weight": [cell]}, delimiter, options.decimal)
        fields.setdefault(field, {})[key] = numbers.amount(cell)
    elif field in ("attributes", "weights"):
        if not isinstance(parts := read_json(cell), dict):
            raise BadCell(f"is not a JSON object; write one, or use a column such as {field}.name")
        fields.setdefault(field, {}).update(parts)
    elif field == "exchange_bid":
        fields[field] = NumberReader({}, {"weight": [cell]}, delimiter, options.decimal).amount(cell)
    elif field == "sizes":
        fields[field] = read_list(cell)
    else:
        fields[field] = cell
