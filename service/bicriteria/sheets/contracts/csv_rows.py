"""The rows of a spreadsheet: each cell converted by the reader that its column calls for."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

from bicriteria.catalog.rows import Row, Tally
from bicriteria.model.attributes import fold
from bicriteria.model.contract import READ_ONLY, Contract
from bicriteria.model.errors import MAX_FAULTS, Fault
from bicriteria.model.limits import MAX_CPM
from bicriteria.model.wording import BadCell, quoted, shortened
from bicriteria.sheets.contracts import structures
from bicriteria.sheets.contracts.columns import Column, letters, read_header
from bicriteria.sheets.escaping import ERROR_VALUE, TOTALS, unescape, unescape_id
from bicriteria.sheets.numbers import NumberReader
from bicriteria.sheets.options import ReadOptions
from bicriteria.sheets.table import Record, Table, read_table
from bicriteria.sheets.times import TimeReader

_Reader = Callable[[str], Any]

# What an empty cell stands for. Validation copies lists and objects, so rows can share these.
_DEFAULTS = {
    name: field.get_default(call_default_factory=True)
    for name, field in Contract.model_fields.items()
    if not field.is_required()
}


def read_csv_rows(text: str, options: ReadOptions) -> Iterator[Row]:
    table = read_table(text)
    header_number, header = table.header
    headed = read_header(header, header_number)
    columns = [column for column in headed if column.path[0] not in READ_ONLY]
    records = list(_within_limit(table, columns))
    readers = _readers(columns, records, table.delimiter, options)
    whole = [(column, read) for column, read in readers if len(column.path) == 1]
    keyed = {column.index: (column, read) for column, read in readers if len(column.path) > 1}
    objects = list(dict.fromkeys(column.path[:-1] for column, _ in keyed.values()))
    headings = {".".join(column.path): column.heading for column in columns}
    named = {column.index for column in headed}
    gaps = len(named) <= max(named)

    faults = 0
    for number, cells in records:
        row = Row(number, {}, {path: {} for path in objects}, [], headings)
        if gaps or len(cells) > len(named):
            _refuse_unheaded(row, cells, named, table.delimiter)
        _fill_fields(row, cells, whole)
        if keyed:
            _fill_parts(row, cells, keyed)
        if cells is records[-1][1] and len(records) > 1:
            _refuse_total(row, cells, columns)
        yield row
        # No more could be reported.
        if (faults := faults + len(row.faults)) >= MAX_FAULTS:
            break


def _within_limit(table: Table, columns: list[Column]) -> Iterator[Record]:
    status = next((column.index for column in columns if column.path == ("status",)), None)
    tally = Tally()
    for number, cells in table.records:
        # Files that were joined repeat the header.
        if cells == table.header[1]:
            continue
        archived = status is not None and status < len(cells) and fold(cells[status]) == "archived"
        tally.count(number, archived=archived)
        yield number, cells


def _readers(
    columns: list[Column], records: list[Record], delimiter: str, options: ReadOptions
) -> list[tuple[Column, _Reader]]:
    def cells_of(*names: str) -> list[str]:
        indexes = [column.index for column in columns if column.path[0] in names]
        return [cells[i] for i in indexes for _, cells in records if i < len(cells) and cells[i]]

    numbers = NumberReader(
        whole={"goal": cells_of("goal")},
        real={name: cells_of(name) for name in ("weight", "cpm", "overdelivery_limit")},
        delimiter=delimiter,
        decimal=options.decimal,
    )
    times = TimeReader(cells_of("start", "end"), options)
    of_field: dict[str, _Reader] = {
        "id": unescape_id,
        "goal": numbers.whole,
        "weight": numbers.amount,
        "cpm": lambda cell: numbers.amount(cell, "cpm"),
        "creative": structures.read_creative,
        "status": fold,
        "start": times.start,
        "end": times.end,
        "pacing": fold,
        "overdelivery_limit": numbers.share,
        "targeting": structures.read_targeting,
        "weight_rules": lambda cell: structures.read_rules(cell, numbers.amount),
        "frequency_cap": structures.read_cap,
        "labels": _read_texts,
        "count_on": fold,
        "creatives": structures.read_creatives,
        "categories": _read_texts,
        "advertiser_domains": _read_texts,
    }
    # Sheets repeat these from row to row. Validation copies them, as it does not a creative's inside.
    for name in ("overdelivery_limit", "targeting", "weight_rules", "frequency_cap", "labels"):
        of_field[name] = lru_cache(maxsize=1024)(of_field[name])
    of_part: dict[str, _Reader] = {"targeting": _read_texts, "frequency_cap": numbers.whole}
    return [
        (column, (of_field if len(column.path) == 1 else of_part).get(column.path[0], unescape))
        for column in columns
    ]


def _read_texts(cell: str) -> Any:
    return structures.read_list(unescape(cell))


def _fill_fields(row: Row, cells: list[str], readers: list[tuple[Column, _Reader]]) -> None:
    width, no_weight = len(cells), False
    for column, read in readers:
        name = column.path[0]
        # A spreadsheet shows the cells that a short row lacks as empty.
        if column.index < width and (cell := cells[column.index]):
            _convert(cell, column, read, row, into=row.fields)
        elif name in _DEFAULTS:
            row.fields[name] = _DEFAULTS[name]
            no_weight |= name == "weight"
        else:
            row.faults.append(_fault(row, column, "is empty, and has no default"))
    # Also for a contract that exists, or importing one sheet twice would change its weights.
    if no_weight and (cpm := row.fields.get("cpm")) is not None and 0 <= cpm <= MAX_CPM:
        row.fields["weight"] = cpm


def _fill_parts(row: Row, cells: list[str], readers: dict[int, tuple[Column, _Reader]]) -> None:
    for index, cell in enumerate(cells):
        if cell and index in readers:
            column, read = readers[index]
            _convert(cell, column, read, row, into=row.parts[column.path[:-1]])


def _convert(cell: str, column: Column, read: _Reader, row: Row, into: dict[str, Any]) -> None:
    try:
        if cell[0] == "#" and ERROR_VALUE.fullmatch(cell):
            raise BadCell("is the error of a formula; mend the formula, or empty the cell")
        into[column.path[-1]] = read(cell)
    except BadCell as error:
        row.faults.append(_fault(row, column, error.about(cell)))


def _fault(row: Row, column: Column, message: str) -> Fault:
    return Fault(
        field=shortened(".".join(column.path)), message=message, row=row.number, column=column.heading
    )


def _refuse_unheaded(row: Row, cells: list[str], named: set[int], delimiter: str) -> None:
    index = next((index for index, cell in enumerate(cells) if cell and index not in named), None)
    if index is not None:
        message = (
            f"{quoted(cells[index])} has no heading; name the column, empty it, "
            f"or put quotes around any cell that contains {quoted(delimiter)}"
        )
        row.faults.append(Fault(message=message, row=row.number, column=letters(index)))


def _refuse_total(row: Row, cells: list[str], columns: list[Column]) -> None:
    column = next(column for column in columns if column.path == ("id",))
    if column.index < len(cells) and (cell := cells[column.index]).lower() in TOTALS:
        message = f"{quoted(cell)} looks like a row of sums; remove it, or write '{cell} if that is the id"
        row.faults.append(_fault(row, column, message))
