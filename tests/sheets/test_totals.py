"""Sums are passed over with a warning, and a contract that only looks like one is kept."""

import pytest

from tests.sheets.sheets import faults, imported, places, warned

HEADER = "id,advertiser,goal,status\n"
ROWS = "a,Acme,100,active\nb,Acme,50,active\n"


def ids(file):
    return [contract.id for contract in imported(file)]


@pytest.mark.parametrize(
    "row",
    [
        *(f"{label},,150," for label in ("Total", "TOTAL:", "Grand Total", "Sub-total", "Summe", "Totaal")),
        *(
            f"{label},,150,"
            for label in ("Total général", "Итого", "合計", "Yhteensä", "Acme Total", "Total (2)")
        ),
        *(",Total,150,", ",,150,", "Total,,,", "Total,Acme,150,active", ",Acme Ergebnis,150,"),
    ],
)
@pytest.mark.parametrize("after", ["", "c,Globex,7,active\n"])
def test_a_total_is_passed_over(row, after):
    file = f"{HEADER}{ROWS}{row}\n{after}"
    assert ids(file) == ["a", "b", *after[:1]]
    assert places(warned(file)) == [(4, "id")]


def test_subtotals_and_their_total():
    file = f"{HEADER}{ROWS}Subtotal,,150,\nc,Globex,7,active\nSubtotal,,7,\nTotal,,157,\n"
    assert ids(file) == ["a", "b", "c"]
    assert [each.row for each in warned(file)] == [4, 6, 7]


def test_a_total_may_stand_on_top_or_sum_one_advertiser():
    assert ids(f"{HEADER}Total,,150,\n{ROWS}") == ["a", "b"]
    assert ids(f"{HEADER}{ROWS}c,Globex,7,active\nTotal,Acme,150,\n") == ["a", "b", "c"]


def test_among_names_too():
    assert ids("Line item,Impressions\nTop,100\nSide,50\nTotal,150") == ["top", "side"]
    assert ids("Line item,Impressions\nTop,100\nTotal Wine,100\nSide,50") == ["top", "total-wine", "side"]


@pytest.mark.parametrize("label", ["Total", "Gesamt"])
def test_a_total_that_does_not_add_up_is_refused(label):
    [fault] = faults(f"{HEADER}{ROWS}{label},,170,\n")
    assert (fault.row, "not the sum" in fault.message) == (4, True)


@pytest.mark.parametrize(
    ("row", "has_warning"),
    [
        ("total,Total,50,active", True),
        ("total,Total,999,", True),
        ("summa,Summa,999,active", True),
        ("total-wine,Wine,50,active", False),
        ("total-wine,Wine,50,", True),
        ("summer,Acme,150,", False),
        ("'Total,,150,", False),
    ],
)
def test_a_contract_with_the_name_of_a_total_is_kept(row, has_warning):
    file = f"{HEADER}{ROWS}{row}\nc,Globex,7,active\n"
    assert len(ids(file)) == 4
    assert bool(warned(file)) == has_warning


def test_notes_below_the_table_are_passed_over_but_not_an_unfinished_row():
    file = f"{HEADER}{ROWS}\nAll rates are net\nPrinted on Monday\n"
    assert ids(file) == ["a", "b"]
    assert [each.row for each in warned(file)] == [5, 6]
    assert faults(f"{HEADER}{ROWS}\nc\n")[0].row == 5
    assert faults("name,goal\nTop banner,5\nSide banner\n")[0].row == 3
