"""Days and times become instants, or are refused with the option that would settle them."""

import pytest

from tests.sheets.sheets import cause, faults, imported, values


@pytest.mark.parametrize(
    "cell",
    [
        *("2030-01-27", "2030/1/27", "20300127", "27.01.2030", "27/01/2030", "1/27/2030", "1/27/30"),
        *("27 Jan 2030", "27-Jan-30", "Sunday, January 27, 2030", "2030-01-27 0:00", "1/27/2030 12:00 AM"),
        *("2030-01-26T23:00:00Z", "2030-01-26 23:00 UTC", "2030-01-26T20:00:00-0300", "2030-01-26 24:00"),
    ],
)
def test_a_start_is_read_however_it_is_written(cell):
    assert values("start", cell, timezone="Europe/Paris") == ["2030-01-26T23:00:00Z"]


@pytest.mark.parametrize(
    "file",
    [
        "id,goal,start,end\na,1,2030-03-31,2030-03-31",
        '[{"id": "a", "goal": 1, "start": "2030-03-31", "end": "2030-03-31"}]',
    ],
)
def test_a_date_only_end_includes_that_day_even_when_it_is_short(file):
    [contract] = imported(file, timezone="Europe/Paris")
    assert contract.start.isoformat() == "2030-03-30T23:00:00+00:00"
    assert contract.end.isoformat() == "2030-03-31T22:00:00+00:00"
    assert [fault.field for fault in faults(file) if "set timezone" in fault.message] == ["start", "end"]


def test_an_end_with_a_time_is_not_extended():
    assert values("end", "2030-01-07 9:30 pm", timezone="UTC") == ["2030-01-07T21:30:00Z"]


def test_a_day_without_a_midnight_begins_when_the_clocks_resume():
    assert values("start", "2018-11-04", timezone="America/Sao_Paulo") == ["2018-11-04T03:00:00Z"]


@pytest.mark.parametrize("zone", ["+05:30", " 05:30", "UTC+0530", "asia/kolkata"])
def test_a_timezone_is_a_name_or_an_offset(zone):
    assert values("start", "2030-01-07", timezone=zone) == ["2030-01-06T18:30:00Z"]


def test_the_order_of_day_and_month_comes_from_the_option_or_other_cells():
    assert values("start", "01/02/2030", timezone="UTC", date_order="dmy") == ["2030-02-01T00:00:00Z"]
    assert values("start", "01/02/2030", "13/02/2030", timezone="UTC")[0] == "2030-02-01T00:00:00Z"
    assert values("start", "01/02/2030", "02/13/2030", timezone="UTC")[0] == "2030-01-02T00:00:00Z"
    assert "date_order" in cause("start", "01/02/2030", "13/02/2030", "02/13/2030", timezone="UTC")


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("01/02/2030", "set date_order"),
        ("30/01/07", "set date_order"),
        ("2030-03-31 02:30", "does not exist"),
        ("2030-10-27 02:30", "write 2030-10-27T02:30:00+02:00 or 2030-10-27T02:30:00+01:00"),
        ("2030-02-30", "not in the calendar"),
        ("2030-01-07 25:00", "time of day"),
        ("2030-01-07 09:00 CST", "offset"),
        ("47490", "serial number"),
        ("9999-12-31", "leave it empty"),
        ("soon", "not a date"),
    ],
)
def test_a_time_that_is_not_one_instant_is_refused(cell, words):
    assert words in cause("end", cell, timezone="Europe/Paris")
