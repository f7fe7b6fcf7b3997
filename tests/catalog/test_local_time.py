"""Days and open hours agree with the standard library's clock, minute by minute, around clock changes."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from bicriteria.catalog.local_time import DAY, open_hours, zone_named
from bicriteria.model.dayparts import WEEKDAYS

DAYPARTS = [
    {"days": ["sat", "sun"], "from": "23:30", "to": "01:45"},
    {"days": ["sun"], "from": "01:30", "to": "02:30"},
    {"days": ["fri", "sun"], "from": "09:00", "to": "24:00"},
]
STEP = 300


def is_open(moment):
    today, yesterday, time = WEEKDAYS[moment.weekday()], WEEKDAYS[moment.weekday() - 1], f"{moment:%H:%M}"
    return any(
        today in one["days"] and one["from"] <= time < one["to"]
        if one["from"] < one["to"]
        else (today in one["days"] and time >= one["from"]) or (yesterday in one["days"] and time < one["to"])
        for one in DAYPARTS
    )


@pytest.mark.parametrize(
    "name", ["America/New_York", "Europe/London", "America/Havana", "America/Santiago", "Australia/Lord_Howe"]
)
def test_around_a_years_clock_changes(name):
    zone, hours = zone_named(name), open_hours(name, DAYPARTS)
    changes = [time for time in zone.changes if datetime.fromtimestamp(time, ZoneInfo("UTC")).year == 2030]
    assert len(changes) == 2
    for change in changes:
        began = {}
        for time in range(change - 3 * DAY, change + 2 * DAY, STEP):
            moment = datetime.fromtimestamp(time, ZoneInfo(name))
            assert hours.is_open(time) == is_open(moment), moment
            assert hours.clock(time + STEP) - hours.clock(time) == STEP * is_open(moment), moment
            if began.setdefault(moment.date(), time) > change - 3 * DAY:
                assert zone.day_began(time) == began[moment.date()], moment
