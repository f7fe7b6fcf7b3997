"""A sheet with names and no ids gives ids that are the same on every import."""

import pytest

from bicriteria.model.contract import Contract
from tests.sheets.sheets import faults, imported, places, warned

HEADER = "Line item,Advertiser,Goal\n"
ACME, GLOBEX = "Homepage,Acme,10\n", "Homepage,Globex,20\n"


def goals(file, existing=()):
    return {contract.id: contract.goal for contract in imported(file, existing)}


@pytest.mark.parametrize(
    ("name", "made"),
    [
        ("Autumn sale – top (300x250)", "autumn-sale-top-300x250"),
        ("Cafe\u0301 d’été", "cafe-dete"),
        ("Café d’été", "cafe-dete"),
        ("Распродажа", "rasprodazha"),
    ],
)
def test_an_id_is_the_name_in_plain_letters(name, made):
    assert goals(f"name,goal\n{name},1") == {made: 1}


def test_any_names_give_valid_and_distinct_ids():
    names = ["Export", "..", "!", "?", "A+", "A-", "x" * 90 + "1", "x" * 90 + "2"]
    file = "name,goal\n" + "".join(f"{name},{n}\n" for n, name in enumerate(names, 1))
    first = imported(file)
    assert len({contract.id for contract in first}) == len(names)
    assert imported(file, first) == first


def test_lines_of_one_name_keep_their_ids_in_any_order_and_any_file():
    first = imported(HEADER + ACME + GLOBEX)
    ids = [contract.id for contract in first]
    assert ids[0] == "homepage"
    assert goals(HEADER + GLOBEX + ACME, first) == dict(zip(ids, [10, 20], strict=True))
    # Another advertiser's file does not overwrite the first.
    assert goals(HEADER + GLOBEX, first[:1]) == {ids[1]: 20}
    assert places(warned(HEADER + GLOBEX, first[:1])) == [(2, "Line item")]


def test_a_sheet_of_names_alone_updates():
    acme = Contract(id="homepage", goal=1, name="Homepage", advertiser="Acme")
    assert imported("name,goal\nHomepage,5", [acme]) == [acme.patched({"goal": 5})]


def test_a_row_added_to_an_export_needs_no_id():
    assert goals("id,name,goal\n7,Top,1\n,Side,2") == {"7": 1, "side": 2}


def test_a_line_that_comes_twice_is_refused():
    [fault] = faults(HEADER + ACME + ACME)
    assert "also the name of row 2" in fault.message
    assert places(faults(HEADER + ",Acme,10")) == [(2, "Line item")]
