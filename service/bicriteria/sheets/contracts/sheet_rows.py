"""The rows of a spreadsheet: each cell converted by the reader that its column calls for."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any

from bicriteria.catalog.rows import Row, Tally
from bicriteria.model.contract import READ_ONLY, Contract
from bicriteria.model.errors import MAX_FAULTS, Fault, InvalidInput
from bicriteria.model.limits import MAX_CPM
from bicriteria.model.wording import BadCell, quoted
from bicriteria.sheets.cells import Doubted, Uncomputed
from bicriteria.sheets.contracts import keywords
from bicriteria.sheets.contracts.columns import Column, Header, read_header
from bicriteria.sheets.contracts.naming import ids_for
from bicriteria.sheets.contracts.qualifiers import join_times, qualify
from bicriteria.sheets.contracts.readers import Reader, Readers, is_default
from bicriteria.sheets.contracts.totals import sort_rows
from bicriteria.sheets.escaping import ERROR_VALUE
from bicriteria.sheets.options import ReadOptions
from bicriteria.sheets.table import Record, Table, letters
from bicriteria.sheets.times import has_zone
from bicriteria.sheets.zone_names import place_named

# What an empty cell stands for. Validation copies lists and objects, so rows can share these.
_DEFAULTS = {
    name: field.get_default(call_default_factory=True)
    for name, field in Contract.model_fields.items()
    if not field.is_required()
}
_SAMPLE_ROWS = 100
_TIMES = ("start", "end")


def read_sheet_rows(table: Table, options: ReadOptions, notices: list[Fault]) -> Iterator[Row]:
    """The first row also carries the warnings about the file as a whole, beginning with `notices`."""
    sample = list(islice(table.records, _SAMPLE_ROWS))
    table = replace(table, records=chain(sample, table.records))
    header = read_header(table.header, sample, ignore_unknown=options.unknown_columns == "ignore")
    _refuse_shared_goal(table, header)
    records = list(_within_limit(table, header))
    join_times(header, records, len(table.header[1]))
    converter = _Converter(table, header, Readers(header, records, table.delimiter, options), options)
    records, passed_over, unsure = sort_rows(records, header, converter.readers.goal)
    notices = [*notices, *header.warnings, *passed_over]
    if passed_over and not records:
        raise InvalidInput([Fault(message="the sheet has no contracts"), *passed_over])

    faults = 0
    for number, cells in records:
        row = converter.row(number, cells)
        row.warnings[:0], notices = notices, []
        if number in unsure:
            row.faults.append(unsure[number])
        yield row
        # No more could be reported.
        if (faults := faults + len(row.faults)) >= MAX_FAULTS:
            break


def _refuse_shared_goal(table: Table, header: Header) -> None:
    if (goal := header.columns.get(("goal",))) and goal.index in table.merged:
        message = "one goal is merged across several rows; give each row its own"
        raise InvalidInput([goal.fault(table.merged[goal.index], message)])


def _within_limit(table: Table, header: Header) -> Iterator[Record]:
    tally = Tally()
    for number, cells in table.records:
        # Files that were joined repeat the header.
        if cells != table.header[1]:
            tally.count(number, archived=keywords.is_archived(header.cell("status", cells)))
            yield number, cells


class _Converter:
    def __init__(self, table: Table, header: Header, readers: Readers, options: ReadOptions) -> None:
        self.readers = readers
        self._header, self._options, self._delimiter = header, options, table.delimiter
        columns = [
            (column, readers.of(column))
            for path, column in header.columns.items()
            if path[0] not in READ_ONLY
        ]
        self._whole = [(column, read) for column, read in columns if len(column.path) == 1]
        self._keyed = {column.index: (column, read) for column, read in columns if len(column.path) > 1}
        self._objects = list(dict.fromkeys(column.path[:-1] for column, _ in self._keyed.values()))
        self._headings = {".".join(column.path): column.heading for column, _ in columns}
        self._headed = {index for index, cell in enumerate(table.header[1]) if cell}
        self._headed.update(column.index for column, _ in columns)
        self._has_gaps = len(self._headed) <= max(self._headed)
        self._warned_of_unheaded = False

    def row(self, number: int, cells: list[str]) -> Row:
        row = Row(number, {}, {path: {} for path in self._objects}, [], self._headings)
        if self._has_gaps or len(cells) > len(self._headed):
            self._check_unheaded(row, cells)
        self._fill_fields(row, cells)
        for index, cell in enumerate(cells) if self._keyed else ():
            if cell and index in self._keyed:
                column, read = self._keyed[index]
                _convert(cell, column, read, row, into=row.parts[column.path[:-1]])
        qualify(row, cells, self._header, self.readers)
        if not self._header.cell("id", cells):
            self._make_id(row)
        return row

    def _fill_fields(self, row: Row, cells: list[str]) -> None:
        no_weight = False
        for column, read in self._whole:
            name, cell = column.path[0], column.cell(cells)
            if cell and not is_default(name, cell):
                if name in _TIMES and (zone := self._header.cell("timezone", cells)):
                    read = self._beside_zone(row, column, cell, zone) or read
                _convert(cell, column, read, row, into=row.fields)
            elif name in _DEFAULTS:
                row.fields[name] = _DEFAULTS[name]
                no_weight |= name == "weight"
            elif name != "id":
                row.faults.append(column.fault(row.number, "is empty, and has no default"))
        # Also for a contract that exists, or importing one sheet twice would change its weights.
        if no_weight and (cpm := row.fields.get("cpm")) is not None and 0 <= cpm <= MAX_CPM:
            row.fields["weight"] = cpm

    def _beside_zone(self, row: Row, column: Column, cell: str, name: str) -> Reader | None:
        """A row's own zone is for its dayparts, and for its dates only where nothing else names one."""
        zone, usual = place_named(name), self._options.zone
        if zone is None or zone == usual or has_zone(cell) or (column.note and place_named(column.note)):
            return None
        if usual is None:
            return partial(getattr(self.readers.times, column.path[0]), zone=zone)
        message = f"{quoted(cell)} is read in {usual}; to read it in {zone}, write that after it"
        row.warnings.append(column.fault(row.number, message))
        return None

    def _make_id(self, row: Row) -> None:
        name, advertiser, order = (row.fields.get(each) or "" for each in ("name", "advertiser", "order"))
        if name:
            row.fields["id"], distinct = ids_for(name, advertiser, order)
            row.spare_ids.append(distinct)
        elif not any(fault.field == "name" for fault in row.faults):
            column = self._header.columns.get(("id",)) or self._header.columns["name",]
            row.faults.append(
                Fault(
                    field="id", message="is empty, and has no default", row=row.number, column=column.heading
                )
            )

    def _check_unheaded(self, row: Row, cells: list[str]) -> None:
        index = next((index for index, cell in enumerate(cells) if cell and index not in self._headed), None)
        if index is None:
            return
        message = f"{quoted(cells[index])} has no heading"
        # In CSV, a cell beyond the header may be the end of a row that an unquoted delimiter has shifted.
        may_be_shifted = self._delimiter and index > max(self._headed)
        if self._options.unknown_columns == "ignore" and not may_be_shifted:
            if not self._warned_of_unheaded:
                row.warnings.append(
                    Fault(message=f"{message}; such cells are ignored", row=row.number, column=letters(index))
                )
            self._warned_of_unheaded = True
            return
        quoting = f"put quotes around any cell that contains {quoted(self._delimiter)}"
        message += (
            f"; name the column, empty it, or {quoting if may_be_shifted else 'set unknown_columns=ignore'}"
        )
        row.faults.append(Fault(message=message, row=row.number, column=letters(index)))


def _convert(cell: str, column: Column, read: Reader, row: Row, into: dict[str, Any]) -> None:
    try:
        if cell[0] == "#" and ERROR_VALUE.fullmatch(cell):
            raise BadCell("is the error of a formula; mend the formula, or empty the cell")
        if isinstance(cell, Uncomputed):
            message = "is a formula with no saved result; open the workbook in a spreadsheet, and save it"
            row.faults.append(column.fault(row.number, message))
            return
        value = read(cell)
    except BadCell as error:
        row.faults.append(column.fault(row.number, error.about(cell)))
        return
    if isinstance(value, Doubted):
        row.warnings.append(column.fault(row.number, f"{quoted(cell)} {value.message}"))
        value = value.value
    # A workbook's cell is text of a class of its own.
    into[column.path[-1]] = str(value) if isinstance(value, str) else value
