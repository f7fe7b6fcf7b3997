"""However a spreadsheet saves a file, it gives the same contracts."""

import gzip

import pytest

from bicriteria.model.contract import Contract
from bicriteria.model.errors import Unreadable
from bicriteria.sheets.contracts.reading import read_rows
from bicriteria.sheets.options import ReadOptions
from tests.sheets.sheets import faults, imported, sheet, values

CLEAN = "id,goal,advertiser,count_on\nacme,1000,Café Müller,view\nglobex,20,Globex,decision\n"
EXPECTED = [
    Contract(id="acme", goal=1000, advertiser="Café Müller", count_on="view"),
    Contract(id="globex", goal=20, advertiser="Globex"),
]
BODY = CLEAN.partition("\n")[2]

LAYOUTS = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "sep line": "sep=^\r\n" + CLEAN.replace(",", "^"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line break": CLEAN.rstrip(),
    "ctrl-z": CLEAN + "\x1a",
    "header spelling": " ID ,Goal,ADVERTISER,Count-On\n" + BODY,
    "header with spaces": 'Id,Goal,Advertiser,"Count\non"\n' + BODY,
    "value case": CLEAN.replace("view", "View"),
    "padding": CLEAN.replace(",", " ,\xa0"),
    "padded quotes": CLEAN.replace("Globex", ' "Globex" '),
    "empty rows": "\n,,,\n" + CLEAN.replace("\n", "\n, ,,\n\n"),
    "empty columns": "".join(f",{line.replace(',', ',,')},,\n" for line in CLEAN.splitlines()),
    "title": "Spring orders; draft, v2\nAdvertiser,all\n\n" + CLEAN,
    "title in brackets": "[Draft] Spring\n" + CLEAN,
    "title with quotes": '"Spring" orders\n' + CLEAN.replace(",", ";"),
    "repeated header": CLEAN.replace("globex", "id,goal,advertiser,count_on\nglobex"),
    "short row": CLEAN.replace(",decision", ""),
}


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=list(LAYOUTS))
def test_layout_does_not_change_the_contracts(text):
    assert imported(text) == EXPECTED


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_is_recognised_with_or_without_a_mark(encoding, mark):
    assert imported((mark + LAYOUTS["tabs"]).encode(encoding)) == EXPECTED


def test_gzip_is_inflated():
    assert imported(gzip.compress(CLEAN.encode("utf-16"))) == EXPECTED


@pytest.mark.parametrize("name", ["Café Müller", "Ação Señor", "L’Oréal™ – 5 €", "Größe", "Hyvää", "Søren Å"])
def test_western_text_is_read_as_windows_1252(name):
    assert imported(sheet("advertiser", name).encode("cp1252"))[0].advertiser == name


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Реклама", "cp1251"),
        ("Łódź", "cp1250"),
        ("Dvořák", "cp1250"),
        ("Doğuş", "cp1254"),
        ("広告会社", "shift_jis"),
        ("广告", "gbk"),
        ("Café", "mac_roman"),
        ("Müller", "cp850"),
    ],
)
def test_another_code_page_needs_the_encoding_option(name, encoding):
    data = sheet("advertiser", name).encode(encoding)
    [fault] = faults(data)
    assert fault.field == "encoding"
    assert "line 2" in fault.message
    assert imported(data, encoding=encoding)[0].advertiser == name


def test_damaged_utf_8_is_not_taken_for_windows_1252():
    assert faults(CLEAN.encode() + b"x,1,\xe9,view")[0].field == "encoding"


def test_a_byte_order_mark_outranks_the_encoding_option():
    assert imported(CLEAN.encode("utf-8-sig"), encoding="cp1251") == EXPECTED


def test_rows_are_numbered_as_the_spreadsheet_shows_them():
    data = b'sep=,\nTitle\n\nid,goal,advertiser\na,1,"two\nlines"\n\nb,2,\n'
    assert [row.number for row in read_rows(data, ReadOptions())] == [4, 6]


def test_an_apostrophe_is_removed_only_where_it_guards():
    assert values("advertiser", "'t Hoekje", "'80s Radio", "'=1") == ["'t Hoekje", "'80s Radio", "=1"]
    assert [each.id for each in imported('id,goal\n\'007,1\n="008",1')] == ["007", "008"]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"PK\x03\x04rest", ".xlsx"),
        (b"\xd0\xcf\x11\xe0rest", ".xls"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not text"),
        (gzip.compress(b"id,goal")[:-6], "cut short"),
        (b" \n", "empty"),
        (b"acme,1000\n", "header row"),
        (b'[{"id": "a",]', "not a JSON array"),
        (b'// orders\n[{"id": "a"}]', "no comments"),
        (b'id,goal,advertiser\na,1,"Acme\nb,2,"Globex"\n', "row 2: a cell opens with a quote"),
    ],
    ids=range(9),
)
def test_a_file_that_is_neither_csv_nor_json_is_told_apart(data, words):
    with pytest.raises(Unreadable) as refusal:
        imported(data)
    assert words in str(refusal.value)
