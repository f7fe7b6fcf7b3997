"""An export imports back unchanged, and nothing in it can become a formula."""

import csv
import io
import unicodedata
from datetime import UTC

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bicriteria.model import limits
from bicriteria.model.attributes import fold
from bicriteria.model.contract import Contract
from bicriteria.model.dayparts import WEEKDAYS
from bicriteria.sheets.contracts.writing import write_csv
from tests.sheets.sheets import imported
from tests.sheets.workbooks import exported

AWKWARD = [*"'\"=+-@＝＠ \t\r\n\0,;|[{\\\xa0\ufeff\x1a“#", "007", "1e5", "a", "é", "#N/A", "sep=", "TRUE"]
AWKWARD += ["<r>", "_x000D_", "\uffff"]
texts = st.lists(st.sampled_from(AWKWARD), max_size=6).map("".join) | st.text(max_size=12)
names = texts.filter(fold)
weights = st.floats(0, limits.MAX_WEIGHT) | st.sampled_from([1.234, 123.456, 1e-9, -0.0, 1000.0])
conditions = st.dictionaries(names, st.lists(names, min_size=1, max_size=2), max_size=2)
scalars = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | texts
ids = st.text("Aae015._-", min_size=1, max_size=8) | st.sampled_from(
    ["007", "1e5", "-x", "id", "Total", "gesamt"]
)
caps = st.fixed_dictionaries(
    {"impressions": st.integers(1, 10_000), "seconds": st.integers(1, 999) | st.sampled_from([7200, 86400])}
)
dayparts = st.fixed_dictionaries(
    {"from": st.sampled_from(["00:00", "09:00", "12:30", "22:00"])},
    optional={
        "days": st.lists(st.sampled_from(WEEKDAYS), min_size=1, max_size=4) | st.just(list(WEEKDAYS[:5])),
        "to": st.sampled_from(["00:00", "05:00", "11:00", "17:00", "24:00"]),
    },
).filter(lambda part: part["from"] != part.get("to"))
creatives = st.fixed_dictionaries(
    {"id": st.sampled_from(["a", "007"]), "type": st.just("html"), "html": texts.map("<p>{}".format)}
    | dict.fromkeys(["width", "height"], st.integers(1, 999))
)
optional_fields = {
    "advertiser": texts,
    "weight": weights,
    "creative": st.dictionaries(texts, scalars | st.lists(scalars, max_size=2), max_size=2),
    "status": st.sampled_from(["paused", "archived"]),
    "pacing": st.just("none"),
    "overdelivery_limit": st.floats(0, limits.MAX_OVERDELIVERY_LIMIT) | st.just(1.234),
    "targeting": st.fixed_dictionaries({"include": conditions, "exclude": conditions}),
    "weight_rules": st.lists(st.fixed_dictionaries({"when": conditions, "weight": weights}), max_size=2),
    "frequency_cap": caps | st.lists(caps, max_size=3),
    "labels": st.lists(names, max_size=3),
    "share": st.floats(0, 1, exclude_min=True) | st.just(0.125),
    "timezone": st.sampled_from(["UTC", "EST", "Etc/GMT+5", "GMT+0", "America/Port-au-Prince"]),
    "dayparts": st.lists(dayparts, max_size=3),
    "daily_cap": st.integers(1, limits.MAX_GOAL),
    "creatives": st.lists(creatives, max_size=2, unique_by=lambda creative: creative["id"]),
    "categories": st.lists(names, max_size=2),
    "advertiser_domains": st.sampled_from([["example.com"], ["a.example", "1.2"]]),
    "name": texts,
    "notes": texts,
    "cpm": st.floats(0, limits.MAX_CPM),
    "count_on": st.just("view"),
    "landing_url": st.text("a;=,'\"é-", max_size=6).map("https://example.com/{}".format),
}


@st.composite
def contracts(draw):
    required = {"id": ids.filter(lambda id: id not in (".", "..")), "goal": st.integers(1, limits.MAX_GOAL)}
    fields = draw(st.fixed_dictionaries(required, optional=optional_fields))
    if priority := draw(st.sampled_from([None, None, "sponsorship", "house"])):
        fields |= {"priority": priority, "goal": draw(st.sampled_from([None, fields["goal"]]))}
    times = sorted(draw(st.sets(st.datetimes(timezones=st.just(UTC)), max_size=2)), reverse=True)
    return Contract.from_fields(fields | dict(zip(["end", "start"], times, strict=False)))


def check_export(originals):
    data = b"".join(write_csv(originals))
    assert imported(data) == originals
    # Where the list separator is a semicolon, Excel splits the same file at those instead.
    for delimiter in ",;":
        for row in csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=""), delimiter=delimiter):
            for cell in row:
                assert not cell.startswith(("\t", "\r", "\0"))
                assert not unicodedata.normalize("NFKC", cell).lstrip().startswith(tuple("=+-@"))


@settings(derandomize=True, deadline=None, max_examples=150, suppress_health_check=list(HealthCheck))
@given(st.lists(contracts(), max_size=3, unique_by=lambda contract: contract.id))
def test_any_contracts_come_back_unchanged_and_hold_no_formula(originals):
    check_export(originals)


@settings(derandomize=True, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck))
@given(st.lists(contracts(), min_size=3, max_size=6, unique_by=lambda contract: contract.id))
def test_any_contracts_come_back_unchanged_from_a_workbook(originals):
    assert imported(exported(originals)) == originals


def check_both_exports(originals):
    check_export(originals)
    assert imported(exported(originals)) == originals


def test_every_short_run_of_awkward_text_comes_back_unchanged_and_holds_no_formula():
    runs = [a + b + c for a in ["", "'", '"', ";", " ", "a"] for b in ["", *AWKWARD] for c in ["", *AWKWARD]]
    check_both_exports(
        [
            Contract(
                id=f"c{n}", goal=1, advertiser=run, labels=[run] if fold(run) else [], creative={run: run}
            )
            for n, run in enumerate(runs)
        ]
    )


def test_the_largest_cells_come_back_unchanged():
    creative = {"html": '"' * (limits.MAX_CREATIVE_BYTES // 2 - 6)}
    targeting = {"include": {"zip": [f"{n:05}" for n in range(limits.MAX_VALUES)]}}
    check_both_exports(
        [Contract.from_fields({"id": "a", "goal": 1, "creative": creative, "targeting": targeting})]
    )


@pytest.mark.parametrize("contract_id", ["007", "1e5", "-x", "1.10", "3-4", "MAR1", "true", "123456789012"])
def test_an_id_that_excel_would_convert_is_guarded(contract_id):
    _, row = write_csv([Contract(id=contract_id, goal=1)])
    assert row.startswith(f"'{contract_id},".encode())


def test_an_ordinary_contract_is_written_as_a_person_would_type_it():
    fields = {"id": "acme", "goal": 1000, "advertiser": "Café", "end": "2030-02-01T00:00:00Z"}
    fields |= {"labels": ["cars", "luxury"], "frequency_cap": {"impressions": 3, "seconds": 86400}}
    header, row = b"".join(write_csv([Contract.from_fields(fields)])).decode().splitlines()
    assert header == "\ufeff" + ",".join(Contract.model_fields)
    assert row == (
        'acme,1000,Café,1,,active,,2030-02-01T00:00:00Z,even,,,,3/day,"cars, luxury",decision'
        ",,,,,,,,,standard,1,,,"
    )


def test_a_semicolon_at_the_end_of_a_row_does_not_swallow_the_next():
    fields = {"id": "a", "goal": 1, "landing_url": "https://example.com/,;"}
    check_export([Contract.from_fields(fields), Contract.from_fields(fields | {"id": "b"})])
