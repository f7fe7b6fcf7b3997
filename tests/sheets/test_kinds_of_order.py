"""Priorities, shares, dayparts, caps and creatives, as people write them."""

import pytest

from bicriteria.model.limits import MAX_CAP_SECONDS
from bicriteria.sheets.contracts.writing import write_csv
from tests.sheets.sheets import cause, faults, imported, places, sheet, terms, values, warned

WORKDAYS = ["mon", "tue", "wed", "thu", "fri"]
EVERY_DAY = [*WORKDAYS, "sat", "sun"]


def part(days, opens="00:00", closes="24:00"):
    return {"days": days, "from": opens, "to": closes}


@pytest.mark.parametrize(
    ("cell", "parts"),
    [
        *(
            (cell, [part(WORKDAYS, "09:00", "17:00")])
            for cell in ("Mon-Fri 09:00-17:00", "Weekdays, 9am – 5pm", "M-F 9-17", "Mo-Fr 9:00 bis 17:00 Uhr")
        ),
        ("9:00 AM to 5:00 PM, Monday through Friday", [part(WORKDAYS, "09:00", "17:00")]),
        ("Weekends", [part(["sat", "sun"])]),
        ("Fri-Mon", [part(["fri", "sat", "sun", "mon"])]),
        ("22:00-02:00", [part(EVERY_DAY, "22:00", "02:00")]),
        ("daily 6pm-midnight", [part(EVERY_DAY, "18:00")]),
        ("Sat & Sun 10-14; Wed", [part(["sat", "sun"], "10:00", "14:00"), part(["wed"])]),
        ("Mon 7-9, 17-19", [part(["mon"], "07:00", "09:00"), part(["mon"], "17:00", "19:00")]),
        ("Mon 7-9, Tue 8-10", [part(["mon"], "07:00", "09:00"), part(["tue"], "08:00", "10:00")]),
        ('[{"days": ["mon"]}]', [part(["mon"])]),
        ("24/7", []),
    ],
)
def test_dayparts(cell, parts):
    assert values("dayparts", cell) == [parts]


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("Mon-Fri 9-5", "two readings"),
        ("9-11pm", "two readings"),
        ("Mon 09:00-25:00", "24:00"),
        ("Mon-Fri 9am-5pm ET", "'et'"),
        ("not Sunday", "'not'"),
        ("mornings", "such as"),
        ("Mon 9am", "such as"),
    ],
)
def test_dayparts_without_one_meaning_are_refused(cell, words):
    assert words in cause("dayparts", cell)


def test_several_caps_make_a_list():
    caps = [{"impressions": 2, "seconds": 86_400}, {"impressions": 5, "seconds": MAX_CAP_SECONDS}]
    cells = ["2/day, 5/lifetime", "2 per day and 5 in total", "2 per 24 hours; 5 per flight"]
    assert values("frequency_cap", *cells) == [caps] * 3


def test_line_item_types_with_their_goals():
    file = (
        "Name,Type,Priority,Goal,Delivery,End date,Daily cap\n"
        "Top,Sponsorship,4,50%,Evenly,2030-03-31,\n"
        "Side,Standard,8,9000,Evenly,2030-03-31,1.5k\n"
        "Ours,House,16,100%,Evenly,Unlimited,None\n"
        "More,House,16,Unlimited,,,\n"
    )
    assert terms(file, "priority", "goal", "share", "pacing", "daily_cap", timezone="UTC") == [
        ("sponsorship", None, 0.5, "none", None),
        ("standard", 9000, 1, "even", 1500),
        ("house", None, 1, "none", None),
        ("house", None, 1, "none", None),
    ]
    assert places(warned(file, timezone="UTC")) == [(1, "Priority")]


def test_a_share_may_be_a_percentage_or_a_type_of_goal():
    assert terms("id,priority,SOV %\na,Sponsorship,25", "share") == [(0.25,)]
    assert terms("id,Goal type,Goal\na,Percentage,25", "priority", "share", "goal") == [
        ("sponsorship", 0.25, None)
    ]
    assert places(faults("id,priority,share\na,sponsorship,25")) == [(2, "share")]


def test_a_standard_contract_needs_its_goal():
    assert places(faults("id,goal,priority\na,,\nb,Unlimited,Standard\nc,,House")) == [
        (2, "goal"),
        (3, "goal"),
    ]


def test_a_rows_zone_is_for_its_dates_only_where_nothing_else_names_one():
    file = "id,goal,start,Time zone\na,1,2030-07-01,Pacific Time"
    assert terms(file, "start", "timezone") == [("2030-07-01T07:00:00Z", "America/Los_Angeles")]
    assert terms(file, "start", timezone="UTC") == [("2030-07-01T00:00:00Z",)]
    assert places(warned(file, timezone="UTC")) == [(2, "start")]


def test_images_are_a_size_and_an_address():
    def images(file):
        return [(each.id, each.width, each.height, each.url) for each in imported(file)[0].creatives]

    first, second = "https://example.com/a.png?x=1,2", "https://example.com/b.png"
    assert images(sheet("creatives", f"300x250 {first} | wide: 728 × 90 {second}")) == [
        ("300x250", 300, 250, first),
        ("wide", 728, 90, second),
    ]
    assert images(f"id,goal,Size,Image URL\na,1,728x90,{second}") == [("728x90", 728, 90, second)]
    assert "300x250" in cause("creatives", second)


def test_an_export_writes_them_as_people_do():
    typed = ["Mon-Fri 09:00-17:00; Sat 10:00-14:00", "2/day, 5/week"]
    exported = b"".join(
        write_csv(imported("id|goal|dayparts|frequency_cap\na|1|" + "|".join(typed)))
    ).decode()
    assert [text for text in typed if text not in exported] == []
