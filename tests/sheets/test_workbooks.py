"""A workbook is read as the spreadsheet shows it, within bounds."""

import gzip
import io
import random
import zipfile
from datetime import date, datetime, time

import pytest
import xlsxwriter
from openpyxl import load_workbook
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from bicriteria.model import limits
from bicriteria.model.contract import Contract
from bicriteria.model.errors import BicriteriaError, TooLarge, Unreadable
from tests.sheets.sheets import faults, imported, places, terms, warned
from tests.sheets.workbooks import SHEET, exported, rewritten, workbook

HEADER = ["id", "goal"]
PLAIN = workbook(HEADER, ["a", 1])


def local(*parts):
    return datetime(*parts)  # noqa: DTZ001


@pytest.mark.parametrize(
    ("column", "cell", "value"),
    [
        ("id", 1182, "1182"),
        ("id", (7, "000"), "007"),
        ("id", 6123456789012, "6123456789012"),
        ("goal", (120_000, "#,##0"), 120_000),
        ("goal", 1.1 * 100_000, 110_000),
        ("goal", "1.200.000", 1_200_000),
        ("weight", 1.234, 1.234),
        ("weight", 1e-9, 1e-9),
        ("cpm", (12.125, '"$"#,##0.00'), 12.125),
        ("overdelivery_limit", (0.075, "0.0%"), 0.075),
        ("overdelivery_limit", 0.1, 0.1),
        ("status", False, "paused"),
        ("advertiser", 3.5, "3.5"),
        ("notes", "one_x000D_\ntwo", "one\r\ntwo"),
        ("labels", (2134, "00000"), ["02134"]),
        ("end", (date(2030, 1, 2), "dd/mm/yy"), "2030-01-03T00:00:00Z"),
        ("end", (local(2030, 1, 2), "[$-F800]dddd\\,\\ mmmm\\ dd\\,\\ yyyy"), "2030-01-03T00:00:00Z"),
        ("end", (local(2030, 1, 2), "m/d/yy h:mm"), "2030-01-02T00:00:00Z"),
        ("end", (local(2030, 1, 2, 8, 59, 59, 999_000), "m/d/yy"), "2030-01-02T09:00:00Z"),
        ("end", (local(2030, 1, 2, 9), 'yyyy-mm-dd hh:mm "+01:00"'), "2030-01-02T08:00:00Z"),
    ],
)
@pytest.mark.parametrize("decimal", [None, "comma"])
def test_a_cell_is_read_as_it_is_shown(column, cell, value, decimal):
    cells = {"id": "a", "goal": 1, column: cell}
    assert terms(workbook(cells, cells.values()), column, timezone="UTC", decimal=decimal) == [(value,)]


def test_a_number_is_not_confused_with_text_that_looks_the_same():
    data = workbook([*HEADER, "weight"], ["a", 1, 1.234], ["b", 1, "1.234"])
    assert terms(data, "weight", decimal="comma") == [(1.234,), (1234,)]


def test_dates_count_from_the_workbooks_own_year():
    def from_1904(sheet):
        sheet.parent.epoch = CALENDAR_MAC_1904

    data = workbook(
        [*HEADER, "Start date", "Start time"], ["a", 1, date(2030, 1, 2), time(9)], change=from_1904
    )
    assert terms(data, "start", timezone="UTC") == [("2030-01-02T09:00:00Z",)]


def test_a_cells_currency_or_a_date_for_an_id_has_a_warning():
    data = workbook([*HEADER, "cpm"], [date(2030, 3, 4), 1, (2, "#,##0.00\\ [$€-407]")])
    assert places(warned(data, currency="USD")) == [(2, "id"), (2, "cpm")]


def test_a_formula_gives_its_saved_result():
    with xlsxwriter.Workbook(file := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [*HEADER, "advertiser"])
        sheet.write_row(1, 0, ["a", None, "Acme"])
        sheet.write_formula(1, 1, "=2*50", None, 100)
        sheet.write_row(2, 0, ["Total", "=SUM(B2:B2)"])
    assert imported(file.getvalue()) == [Contract(id="a", goal=100, advertiser="Acme")]


@pytest.mark.parametrize(("cell", "words"), [("=B2*2", "no saved result"), ("#REF!", "error of a formula")])
def test_a_formula_with_no_result_is_not_taken_for_an_empty_cell(cell, words):
    [fault] = faults(workbook([*HEADER, "cpm"], ["a", 1, cell]))
    assert (fault.row, fault.column, words in fault.message) == (2, "cpm", True)


def test_a_number_beyond_a_spreadsheets_is_refused():
    assert (
        faults(rewritten(PLAIN, SHEET, lambda xml: xml.replace(b"<v>1<", b"<v>1e999<")))[0].column == "goal"
    )


def test_a_title_a_sum_and_a_note_are_passed_over():
    rows = [["Bookings"], [], [None, *HEADER], [None, "a", 1], [None, "Total", "=SUM(C4)"], ["Net of tax"]]
    assert imported(gzip.compress(workbook(*rows))) == [Contract(id="a", goal=1)]
    assert [each.row for each in warned(workbook(*rows))] == [5, 6]


def test_a_merged_cell_speaks_for_each_row_but_a_goal_cannot():
    rows = [[*HEADER, "advertiser"], ["a", 1, "Acme"], ["b", 2], ["c", 3]]
    data = workbook(*rows, change=lambda sheet: sheet.merge_cells("C2:C3"))
    assert terms(data, "advertiser") == [("Acme",), ("Acme",), (None,)]
    assert places(faults(workbook(*rows, change=lambda sheet: sheet.merge_cells("B2:B3")))) == [(2, "goal")]


def test_a_hidden_row_is_read_with_a_warning():
    data = workbook(
        HEADER, ["a", 1], ["b", 2], change=lambda sheet: sheet.row_dimensions.group(3, hidden=True)
    )
    assert (len(imported(data)), places(warned(data))) == (2, [(3, None)])


def test_the_first_visible_sheet_of_contracts_is_read_unless_another_is_named():
    def add_sheets(cover):
        for title in ("Old", "March", "April"):
            sheet = cover.parent.create_sheet(title)
            sheet.append(HEADER)
            sheet.append([title, 1])
        cover.parent["Old"].sheet_state = "hidden"

    data = workbook(["Advertiser", "Acme"], ["Campaign", "Spring"], change=add_sheets)
    assert terms(data, "id") == [("March",)]
    assert "'April', set sheet" in warned(data)[0].message
    assert terms(data, "id", sheet="april") == [("April",)]
    assert "'March', 'April'" in faults(data, sheet="May")[0].message


def test_a_wrong_size_or_a_far_cell_costs_nothing():
    assert len(imported(rewritten(PLAIN, SHEET, lambda xml: xml.replace(b"A1:B2", b"A1:A1")))) == 1
    far = b'<row r="999999999"><c r="XFD999999999" s="0"/></row></sheetData>'
    assert len(imported(rewritten(PLAIN, SHEET, lambda xml: xml.replace(b"</sheetData>", far)))) == 1


def with_rows(rows):
    return rewritten(PLAIN, SHEET, lambda xml: xml.replace(b"</sheetData>", rows + b"</sheetData>"))


def with_one_long_string_everywhere():
    with xlsxwriter.Workbook(file := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["id", "notes"])
        sheet.write_column(1, 1, ["x" * 30_000] * 1_000)
    return file.getvalue()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: with_rows(b" " * limits.MAX_WORKBOOK_BYTES), "larger than 100 MB"),
        (lambda: with_rows(b"<row/>" * limits.MAX_WORKBOOK_ELEMENTS), "XML elements"),
        (lambda: with_rows(b'<row><c r="XFD3"><v>1</v></c></row>' * 1_500), "cells hold more"),
        (with_one_long_string_everywhere, "cells hold more"),
        (lambda: rewritten(PLAIN, "xl/styles.xml", lambda _: b"<a>" + b"<b/>" * 600_000 + b"</a>"), "styles"),
    ],
    ids=["bytes", "elements", "wide rows", "shared strings", "styles"],
)
def test_a_small_file_that_would_grow_large_is_refused(make, words):
    with pytest.raises(TooLarge, match=words):
        imported(make())


def archive_of(name):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(name, "id,goal")
    return file.getvalue()


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (archive_of("content.xml"), "OpenDocument"),
        (archive_of("Index/Document.iwa"), "Numbers"),
        (archive_of("orders.csv"), "ZIP archive"),
        (PLAIN[:-40], "cut short"),
        (rewritten(PLAIN, SHEET, lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml), "document type"),
        (workbook(["Nothing here"]), "header row"),
    ],
    ids=range(6),
)
def test_what_is_not_a_workbook_of_contracts_is_told_apart(data, words):
    with pytest.raises(Unreadable, match=words):
        imported(data)


def test_a_damaged_workbook_is_imported_or_refused():
    rng = random.Random(3)
    data = workbook([*HEADER, "end", "cpm"], ["a", 1, date(2030, 1, 2), (0.5, "0%")], ["b", 2, None, 1.5])
    pieces = [b"", b"-", b"9" * 20, b"e999", b'"', b"<", b"A", b"nan"]

    def damaged(xml):
        at = rng.choice([index for index, byte in enumerate(xml) if chr(byte).isdigit()])
        return xml[:at] + rng.choice(pieces) + xml[at + rng.randrange(2) :]

    refusals = 0
    for _ in range(150):
        try:
            imported(rewritten(data, rng.choice([SHEET, SHEET, "xl/styles.xml"]), damaged), timezone="UTC")
        except BicriteriaError:
            refusals += 1
    assert refusals > 100


def test_an_export_has_real_numbers_and_dates_and_no_formula():
    fields = {"id": "007", "goal": 1000, "advertiser": "=1+1", "cpm": 2.5, "notes": "two\nlines"}
    fields |= {"start": "2030-03-01T08:30:00Z", "end": "2030-03-31T22:00:00Z"}
    header, row = load_workbook(io.BytesIO(exported([Contract.from_fields(fields)]))).active.rows
    cells = {heading.value: cell for heading, cell in zip(header, row, strict=True)}
    assert {name: cells[name].value for name in fields} == fields | {
        "start": local(2030, 3, 1, 9, 30),
        "end": local(2030, 3, 31),
    }
    assert cells["advertiser"].data_type == "s"
    assert cells["end"].number_format == 'yyyy-mm-dd "Europe/Paris"'


@pytest.mark.parametrize(
    "zone", ["UTC", "Europe/Paris", "America/Sao_Paulo", "America/Port-au-Prince", "EST", "CET"]
)
def test_times_around_a_change_of_the_clocks_come_back_unchanged(zone):
    days = ["2018-02-18", "2018-11-04", "2018-11-05", "2030-03-31", "2030-07-01", "2030-10-27", "1905-01-01"]
    times = [f"{day}T{hour:02}:00:00Z" for day in days for hour in (0, 1, 2, 3, 4, 5, 22, 23)]
    originals = [
        Contract.from_fields({"id": f"{name}{n}", "goal": 1, name: moment})
        for n, moment in enumerate(times)
        for name in ("start", "end")
    ]
    assert imported(exported(originals, zone), timezone="Asia/Tokyo") == originals
