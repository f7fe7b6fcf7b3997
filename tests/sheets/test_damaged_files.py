"""Whatever the bytes, an import gives contracts or a refusal that can be shown."""

import gzip
import json
import random

import pytest

from bicriteria.model.contract import Contract
from bicriteria.model.errors import BicriteriaError
from bicriteria.sheets.contracts.writing import write_csv
from tests.sheets.sheets import imported

CELLS = {
    "id": "acme",
    "goal": "1,000",
    "advertiser": "Café",
    "weight": "1.234,5",
    "creative": '{"a": [1.5]}',
    "creative.b": "x",
    "start": "13/01/2030 9:00 am",
    "end": "2030-12-31T00:00:00+01:00",
    "overdelivery_limit": "10%",
    "targeting": '{"include": {"os": 1}}',
    "include.geo": "US, CA",
    "weight_rules": "geo = US -> 2",
    "frequency_cap": "3/day",
    "labels": "a, b",
    "landing_url": "https://example.com/",
}
PIECES = [
    *"\"',;\t\r\n\0 .:-+=[]{}%eE/\\0919²İ٣\ufeff",
    *(
        "null",
        "[]",
        "{}",
        "NaN",
        "1e999",
        "9999-12-31",
        "0001-01-01",
        "\\ud800",
        "9" * 5000,
        "[" * 300,
        "24:00",
    ),
    *('{"include": 1}', '{"include": null}', "http://[", "sep=;\n", "0000"),
]
OPTIONS = [
    {"timezone": "Pacific/Apia"},
    {"timezone": "-23:59", "decimal": "comma", "date_order": "mdy"},
    {"encoding": "shift_jis"},
    {"encoding": "utf-16"},
    {},
]
EXISTING = [Contract.from_fields({"id": "acme", "goal": 1, "targeting": {"exclude": {"geo": "FR"}}})]


def damaged(text, rng):
    for _ in range(rng.randint(1, 3)):
        at = rng.randint(0, len(text))
        text = text[:at] + rng.choice(PIECES) + text[at + rng.choice([0, 1, 4]) :]
    return rng.choice(PIECES) if rng.random() < 0.2 else text


def as_csv(cells):
    return ";".join(cells) + "\n" + ";".join('"' + cell.replace('"', '""') + '"' for cell in cells.values())


def damaged_cell(rng):
    name = rng.choice(list(CELLS))
    return as_csv(CELLS | {name: damaged(CELLS[name], rng)}).encode()


def damaged_layout(rng):
    return damaged(as_csv(CELLS), rng).encode()


def damaged_json(rng):
    item = {"id": "acme", "goal": 1, "start": "2030-01-07", "creative": {"a": 1}, "labels": ["a"]}
    return damaged(json.dumps([item]), rng).encode()


def damaged_bytes(rng):
    data = as_csv(CELLS).encode(rng.choice(["utf-8", "utf-16", "utf-16-be", "utf-32", "cp1252"]))
    changed = bytearray(gzip.compress(data, mtime=0) if rng.random() < 0.3 else data)
    changed[rng.randrange(len(changed))] = rng.randrange(256)
    return bytes(changed[: rng.choice([None, rng.randrange(len(changed))])])


def test_the_undamaged_file_is_valid():
    assert imported(as_csv(CELLS | {"goal": "1.000"}), EXISTING, **OPTIONS[0])[0].weight == 1234.5


@pytest.mark.parametrize("make", [damaged_cell, damaged_layout, damaged_json, damaged_bytes])
def test_a_damaged_file_is_imported_or_refused(make, rounds=600):
    rng = random.Random(5)
    for _ in range(rounds):
        try:
            contracts = imported(make(rng), EXISTING, **rng.choice([OPTIONS[0], rng.choice(OPTIONS)]))
        except BicriteriaError as refusal:
            assert 0 < len(str(refusal).encode()) < 3000
        else:
            assert imported(b"".join(write_csv(contracts))) == contracts
