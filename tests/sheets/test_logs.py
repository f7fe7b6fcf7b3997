"""A CSV log reads the same however it was saved, and a bad one is refused with its row and cause."""

import gzip

import pytest

from bicriteria.model.errors import InvalidInput
from bicriteria.sheets.logs.reading import read_log
from bicriteria.sheets.options import ReadOptions

CLEAN = 'at,user,city\n2030-01-13T09:00:00Z,u1,Zürich\n2030-01-14T10:30:00Z,,"Paris, TX"\n'
PAGEVIEWS = [
    ("2030-01-13T09:00:00+00:00", "u1", {"city": ["Zürich"]}),
    ("2030-01-14T10:30:00+00:00", None, {"city": ["Paris, TX"]}),
]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (path := tmp_path / "log").write_bytes(content.encode() if isinstance(content, str) else content)
        return [pageview for _, pageview in read_log(path, ReadOptions(**options))]

    return read


SAVED = {
    "clean": CLEAN,
    "gzipped": gzip.compress(CLEAN.encode()),
    "with a mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";").replace("; TX", ", TX"),
    "a sep line": "sep=|\r\n" + CLEAN.replace(",", "|").replace("| TX", ", TX"),
    "a title": '\n[Draft] "Traffic", at last\n,,\n' + CLEAN + ",,\n\x1a",
    "padded": CLEAN.replace(",", " , ").replace(" ,  TX", ", TX"),
    "other headings": CLEAN.replace("at,user,city", "At ,User ID,attributes.City,"),
    "two files joined": CLEAN.replace("Zürich\n", "Zürich\n\ufeffat,user,city\n"),
    "since the epoch": CLEAN.replace("2030-01-13T09:00:00Z", "1894525200").replace(
        "2030-01-14T10:30:00Z", "1894617000000"
    ),
    "local times": CLEAN.replace("2030-01-13T09:00:00Z", "13.01.2030 10:00").replace(
        "2030-01-14T10:30:00Z", "2030-01-14 11:30"
    ),
    "JSON Lines": '{"at": "2030-01-13 10:00:00", "user": "u1", "attributes": {"city": "Zürich"}}\n'
    '{"at": 1894617000, "attributes": {"city": "Paris, TX"}}',
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_reads_the_same(read, form):
    pageviews = read(SAVED[form], timezone="Europe/Paris")
    assert [(one.at.isoformat(), one.user, one.attributes) for one in pageviews] == PAGEVIEWS


def test_cells_can_hold_lists_and_weights(read):
    header = "at;id;tags;weights;weights.B\n"
    [pageview] = read(header + '2030-01-13T09:00Z;7;"[""a"", ""b""]";"{""A"": 1}";0,5')
    assert (pageview.id, pageview.attributes, pageview.weights) == (
        "7",
        {"tags": ["a", "b"]},
        {"A": 1, "B": 0.5},
    )


def test_a_later_row_shows_the_order_of_day_and_month(read):
    assert read("at\n01/02/2030 09:00\n13/02/2030 09:00", timezone="UTC")[0].at.month == 2
    assert read("at\n01/02/2030 09:00\n01/13/2030 09:00", timezone="UTC")[0].at.month == 1
    assert read("at\n01/02/2030 09:00", timezone="UTC", date_order="dmy")[0].at.month == 2


def test_the_hour_that_comes_twice_is_told_by_the_order_of_the_rows(read):
    times = ["01:50", "02:10", "02:50", "02:49", "02:05", "02:55", "03:05"]
    pageviews = read("at\n" + "\n".join(f"2030-10-27 {time}" for time in times), timezone="Europe/Paris")
    assert [f"{one.at:%H:%M}" for one in pageviews] == [
        "23:50",
        "00:10",
        "00:50",
        "00:49",
        "01:05",
        "01:55",
        "02:05",
    ]


BAD = {
    "row 1: expected .* a column named at; the file begins 'time,geo'": "time,geo\n1,2",
    "row 1, column GEO: repeats column B": "at,geo,GEO\n",
    "row 4, at: 'soon' is not a date": CLEAN + "soon,,",
    "row 4, at: .* is ambiguous; set date_order": CLEAN + "01/02/2030 09:00,,",
    "row 4, at: .* does not exist in Europe/Paris": CLEAN + "2030-03-31 02:30,,",
    "row 4, column D: 'TX' has no heading": CLEAN + "2030-01-14T10:30:00Z,,Paris,TX",
    "row 4: a cell opens with a quote": CLEAN + '2030-01-14T10:30:00Z,,"Paris\n' + CLEAN,
    "row 2, column weights: '7' is not a JSON object": "at,weights\n2030-01-14T10:30:00Z,7",
    "line 2 would read .* set encoding": CLEAN.replace("Zürich", "Москва").encode("cp1251"),
    "this is a workbook": b"PK\x03\x04" + bytes(50),
}


@pytest.mark.parametrize("message", BAD)
def test_a_bad_log_is_refused_with_its_row_and_cause(read, message):
    with pytest.raises(InvalidInput, match=message):
        read(BAD[message], timezone="Europe/Paris")


def test_a_stated_encoding_is_used(read):
    log = CLEAN.replace("Zürich", "Москва").encode("cp1251")
    assert read(log, encoding="cp1251")[0].attributes == {"city": ["Москва"]}
