"""Contracts as CSV that Excel opens, and that imports back unchanged with no options."""

import codecs
import csv
import io
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from typing import Any

from bicriteria.model.contract import Contract, FrequencyCap
from bicriteria.sheets.contracts.structures import LIST_SEPARATOR, PERIODS
from bicriteria.sheets.escaping import escape, escape_id, json_cell

_CHUNK_CHARACTERS = 64 * 1024


def write_csv(contracts: Iterable[Contract]) -> Iterator[bytes]:
    """Yield the file in chunks of whole rows: UTF-8 with a byte-order mark, one column a field."""
    names = list(Contract.model_fields)
    writers = [(name, _WRITERS.get(name, str)) for name in names]
    yield codecs.BOM_UTF8 + ",".join(names).encode() + b"\r\n"
    buffer = io.StringIO(newline="")
    writer = csv.writer(buffer)
    for contract in contracts:
        writer.writerow(
            ["" if (value := getattr(contract, name)) is None else write(value) for name, write in writers]
        )
        if buffer.tell() >= _CHUNK_CHARACTERS:
            yield buffer.getvalue().encode()
            buffer.seek(0)
            buffer.truncate()
    if buffer.tell():
        yield buffer.getvalue().encode()


def _number(value: float) -> str:
    # -0.0 is a valid weight, and its sign would begin a formula.
    return repr(abs(value)).removesuffix(".0")


def _time(moment: datetime) -> str:
    return moment.isoformat().replace("+00:00", "Z")


def _json_unless_empty(value: object) -> str:
    return json_cell(value) if value else ""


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


_WRITERS: dict[str, Callable[[Any], str]] = {
    "id": escape_id,
    "advertiser": escape,
    "weight": _number,
    "creative": _json_unless_empty,
    "start": _time,
    "end": _time,
    "overdelivery_limit": _number,
    "targeting": json_cell,
    "weight_rules": _json_unless_empty,
    "frequency_cap": _cap,
    "labels": _labels,
    "landing_url": escape,
    "name": escape,
    "order": escape,
    "notes": escape,
    "cpm": _number,
    "creatives": _json_unless_empty,
    "categories": _labels,
    "advertiser_domains": _labels,
}
