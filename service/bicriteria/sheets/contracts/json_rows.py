"""The rows of a JSON array. Items are as POST /contracts takes them, but times may be local."""

from collections.abc import Iterator
from typing import Any

from bicriteria.catalog.rows import Row, Tally
from bicriteria.model.contract import READ_ONLY
from bicriteria.model.errors import MAX_FAULTS, Fault, InvalidInput
from bicriteria.model.wording import BadCell, quoted
from bicriteria.sheets.cells import Doubted
from bicriteria.sheets.options import ReadOptions
from bicriteria.sheets.times import TimeReader


def read_json_rows(document: object, options: ReadOptions) -> Iterator[Row]:
    items = _items(document)
    _check_count(items)
    objects = (item for item in items if isinstance(item, dict))
    cells = (item.get(name) for item in objects for name in ("start", "end"))
    times = TimeReader((cell for cell in cells if isinstance(cell, str)), options)
    faults = 0
    for number, item in enumerate(items, 1):
        yield (row := _row(number, item, times))
        # No more could be reported.
        if (faults := faults + len(row.faults)) >= MAX_FAULTS:
            break


def _items(document: object) -> list[Any]:
    # A whole page of GET /contracts.
    if isinstance(document, dict) and document.keys() <= {"items", "next"}:
        document = document.get("items")
    if not isinstance(document, list):
        raise InvalidInput.at(None, "expected a JSON array of contracts; put [ ] around a single one")
    return document


def _check_count(items: list[Any]) -> None:
    tally = Tally()
    for number, item in enumerate(items, 1):
        tally.count(number, archived=isinstance(item, dict) and item.get("status") == "archived")


def _row(number: int, item: object, times: TimeReader) -> Row:
    if not isinstance(item, dict):
        return Row(number, {}, faults=[Fault(message="expected a JSON object", row=number)])
    row = Row(number, item)
    for name in READ_ONLY:
        item.pop(name, None)
    for name, read in (("start", times.start), ("end", times.end)):
        if isinstance(text := item.get(name), str):
            try:
                item[name] = moment = read(text)
            except BadCell as error:
                del item[name]
                row.faults.append(Fault(field=name, message=error.about(text), row=number))
                continue
            if isinstance(moment, Doubted):
                item[name] = moment.value
                row.warnings.append(Fault(field=name, message=f"{quoted(text)} {moment.message}", row=number))
    return row
