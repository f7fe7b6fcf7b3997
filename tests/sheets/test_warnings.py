"""Terms that are valid but unlikely are imported as written, with a warning."""

import pytest

from bicriteria.model.errors import MAX_FAULTS
from tests.sheets.sheets import imported, places, sheet, warned


@pytest.mark.parametrize(
    ("column", "cell", "words"),
    [
        *(
            ("include.Geo", cell, "targeted as a value")
            for cell in ("Any", "—", "N/A", "All countries", "FR, *")
        ),
        ("exclude.section", "none", "targeted as a value"),
        ("targeting", "geo = all", "targeted as a value"),
        ("targeting", "geo = FR; geo != fr, BE", "nothing matches"),
        ("labels", "-", "share a page"),
        ("overdelivery_limit", "5", "allows 500% more"),
        ("end", "2028-12-30T00:00:00Z", "already ended"),
    ],
)
def test_a_likely_mistake_is_named_by_row_and_column(column, cell, words):
    [warning] = warned(sheet(column, cell))
    assert places([warning]) == [(2, column)]
    assert words in warning.message


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("include.geo", "NA, NO"),
        ("overdelivery_limit", "20%"),
        ("end", "2029-01-02T00:00:00Z"),
        ("cpm", "$4000"),
    ],
)
def test_ordinary_terms_have_no_warning(column, cell):
    assert warned(sheet(column, cell), currency="USD") == []


def test_json_has_warnings_too():
    [warning] = warned('[{"id": "a", "goal": 1, "overdelivery_limit": 10}]')
    assert (warning.row, warning.field) == (1, "overdelivery_limit")


def test_only_what_the_file_says_anew_is_doubted():
    past = "id,goal,end\na,1,2020-01-01T00:00:00Z"
    assert warned(past, imported(past)) == []
    assert warned("id,goal\nc0,5", imported(sheet("include.geo", "all"))) == []


def test_the_last_of_too_many_warnings_counts_the_rest():
    found = warned(sheet("include.geo", *["all"] * 250))
    assert (len(found), found[-1].message) == (MAX_FAULTS, "and 151 more warnings")
