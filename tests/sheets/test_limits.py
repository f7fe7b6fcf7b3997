"""Options and sizes that cannot be used are refused by name."""

import gc
import gzip

import pytest

from bicriteria.model.errors import InvalidInput, TooLarge
from bicriteria.model.limits import MAX_CONTRACTS, MAX_IMPORT_BYTES
from bicriteria.sheets.contracts.reading import read_rows
from bicriteria.sheets.options import ReadOptions
from tests.sheets.sheets import faults, imported


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("timezone", value) for value in ("Paris", "", "Europe", "+25:00", "localtime", "\ud800")),
        *(("encoding", value) for value in ("western", "", "zlib", "unicode_escape", "a\0", "\ud800")),
        ("decimal", "dot"),
        ("date_order", "ymd"),
    ],
    ids=ascii,
)
def test_a_bad_option_is_refused_by_name(name, value):
    with pytest.raises(InvalidInput) as refusal:
        ReadOptions(**{name: value})
    assert [fault.field for fault in refusal.value.faults] == [name]
    assert str(refusal.value).isprintable()


def test_the_limit_on_bytes_holds_after_inflating():
    data = b" " * (MAX_IMPORT_BYTES + 1)
    for file in (data, gzip.compress(data, compresslevel=1)):
        with pytest.raises(TooLarge):
            imported(file)


@pytest.mark.parametrize(
    "file", ["id\n" + "a\n" * (MAX_CONTRACTS + 1), "[" + "{}," * MAX_CONTRACTS + "{}]"], ids=["csv", "json"]
)
def test_too_many_contracts_are_refused(file):
    [fault] = faults(file)
    assert "more than 50,000 contracts" in fault.message


def test_archived_contracts_do_not_count_towards_the_limit():
    data = b"id,status\n" + b"a,\n" * MAX_CONTRACTS + b"b,Archived\n"
    assert len(read_rows(data, ReadOptions())) == MAX_CONTRACTS + 1


def test_a_refusal_leaves_the_cycle_collector_running():
    faults("id,goal\na,0")
    assert gc.isenabled()
