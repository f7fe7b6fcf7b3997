"""Contracts as CSV that Excel opens, and that imports back unchanged with no options."""

import codecs
import csv
import io
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from typing import Any

from bicriteria.model.contract import Contract, FrequencyCap
from bicriteria.sheets.contracts.dayparts import write_dayparts
from bicriteria.sheets.contracts.structures import LIST_SEPARATOR, PERIODS
from bicriteria.sheets.contracts.totals import is_total_label
from bicriteria.sheets.escaping import escape, json_cell

_CHUNK_CHARACTERS = 64 * 1024


def write_csv(contracts: Iterable[Contract]) -> Iterator[bytes]:
    """Yield the file in chunks of whole rows: UTF-8 with a byte-order mark, one column a field."""
    names = list(Contract.model_fields)
    yield codecs.BOM_UTF8 + ",".join(names).encode() + b"\r\n"
    buffer = io.StringIO(newline="")
    writer = csv.writer(buffer)
    for contract in contracts:
        writer.writerow([as_text(name, getattr(contract, name)) for name in names])
        if buffer.tell() >= _CHUNK_CHARACTERS:
            yield buffer.getvalue().encode()
            buffer.seek(0)
            buffer.truncate()
    if buffer.tell():
        yield buffer.getvalue().encode()


def as_text(name: str, value: Any) -> str:
    if value is None:
        return ""
    return (_FORMS.get(name) or _BY_TYPE.get(type(value), _json_unless_empty))(value)


def _id(contract_id: str) -> str:
    return "'" + contract_id if is_total_label(contract_id) else escape(contract_id)


def _number(value: float) -> str:
    # -0.0 is a valid weight, and its sign would begin a formula.
    return repr(abs(value)).removesuffix(".0")


def _time(moment: datetime) -> str:
    return moment.isoformat().replace("+00:00", "Z")


def _json_unless_empty(value: object) -> str:
    return json_cell(value) if value else ""


def _caps(caps: FrequencyCap | list[FrequencyCap]) -> str:
    if not isinstance(caps, list):
        return _cap(caps)
    # A list of one reads back as a list only from JSON.
    return ", ".join(map(_cap, caps)) if len(caps) > 1 else json_cell(caps)


def _cap(cap: FrequencyCap) -> str:
    period, seconds = next(item for item in PERIODS.items() if cap.seconds % item[1] == 0)
    count = cap.seconds // seconds
    return f"{cap.impressions}/{period}" if count == 1 else f"{cap.impressions}/{count} {period}s"


def _labels(labels: list[str]) -> str:
    typed = ", ".join(labels)
    plain = all(
        label == escape(label) and label[0] not in "[{\"“'" and not LIST_SEPARATOR.search(label)
        for label in labels
    )
    return typed if not labels or (plain and typed == escape(typed)) else json_cell(labels)


_BY_TYPE: dict[type, Callable[[Any], str]] = {str: escape, int: str, float: _number, datetime: _time}
_FORMS: dict[str, Callable[[Any], str]] = {
    "id": _id,
    "targeting": json_cell,
    "frequency_cap": _caps,
    "dayparts": write_dayparts,
    **dict.fromkeys(["labels", "categories", "advertiser_domains"], _labels),
}
