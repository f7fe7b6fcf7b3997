"""Sheets in the headings and words of other ad servers, and of people who keep orders by hand."""

import calendar

import pytest

from bicriteria.model.contract import Contract
from tests.sheets.sheets import cause, faults, imported, places, sheet, terms, values, warned

NEW_YORK = {"timezone": "America/New_York"}
MONTH = 30 * 86_400


def test_a_table_of_line_items_with_its_delivery():
    file = (
        "Name,ID,Order,Status,Start time,End time,Progress,Rate,Goal,Impressions,Clicks,CTR\n"
        "Boots,6123456789,Autumn,Delivery extended,"
        '"Sep 1, 2030 12:00\u202fAM EDT","Nov 30, 2030 11:59 PM EST"'
        ',41%,$7.25 CPM,"250,000 impressions","102,500",88,0.09%\n'
        "Coats,6123456790,Autumn,Inactive,Immediately,Unlimited,N/A,US$4.00,1.5M,0,0,-\n"
    )
    assert terms(file, "id", "name", "status", "start", "end", "cpm", "goal") == [
        ("6123456789", "Boots", "active", "2030-09-01T04:00:00Z", "2030-12-01T04:59:00Z", 7.25, 250_000),
        ("6123456790", "Coats", "paused", None, None, 4, 1_500_000),
    ]
    assert [each.column for each in warned(file, currency="USD")] == [
        "Progress",
        "Impressions",
        "Clicks",
        "CTR",
    ]


def test_flights_with_their_types_and_flags():
    file = (
        "CampaignName,FlightName,StartDateISO,EndDateISO,GoalType,Impressions,RateType,Price,IsActive,IsDeleted\n"
        "Autumn,Boots,2030-09-01T00:00:00.0000000Z,,Impressions,9000,CPM,3.5,true,false\n"
        "Autumn,Coats,,,Impressions,100,Flat,0,false,false\n"
        "Autumn,Hats,,,Impressions,100,CPM,1,true,true\n"
    )
    assert terms(file, "id", "order", "goal", "cpm", "status") == [
        ("boots", "Autumn", 9000, 3.5, "active"),
        ("coats", "Autumn", 100, 0, "paused"),
        ("hats", "Autumn", 100, 1, "archived"),
    ]


def test_a_report_with_its_preamble_and_total():
    file = (
        "Report name,Bookings\nDate range,Last month\nTime zone,America/New_York\n\n"
        "Advertiser,Line item,Advertiser ID,Line item ID,Line item end date,"
        "Goal quantity,Rate ($),Total clicks\n"
        'Acme,Boots,41,7001,"Mar 31, 2030","9,000",2.50,12\nTotal,-,-,-,-,-,-,12\n'
    )
    assert terms(file, "id", "goal", "cpm", **NEW_YORK) == [("7001", 9000, 2.5)]


def test_a_heading_with_several_meanings_is_settled_by_its_cells():
    file = "Name,Goal,Flight,Delivery,Type\nTop,5,3/15/2030 - 3/31/2030,As fast as possible,Display"
    assert places(faults(file, **NEW_YORK)) == [(1, "Type")]
    assert terms(file, "end", "pacing", unknown_columns="ignore", **NEW_YORK) == [
        ("2030-04-01T04:00:00Z", "none")
    ]
    assert terms("Flight,Goal,Delivery\nMarch 2030,5,41%", "name") == [("March 2030",)]


def test_a_german_order_sheet():
    file = (
        "Mediaplan Herbst\nKunde;Müller\n\nKampagne;Kunde;Laufzeit;Ad Impressions;TKP in €;Status\n"
        "Größe zählt;Müller;1. März 2030 – 31. März 2030;1,2 Mio.;12,- €;Aktiv\n"
    )
    assert terms(file, "id", "advertiser", "start", "end", "goal", "cpm", timezone="Europe/Berlin") == [
        ("grosse-zahlt", "Müller", "2030-02-28T23:00:00Z", "2030-03-31T22:00:00Z", 1_200_000, 12)
    ]


def test_a_campaign_is_the_contract_unless_it_has_lines():
    assert terms("Campaign ID,Campaign,Booked\n7,Autumn,5", "id", "name", "order") == [("7", "Autumn", None)]
    lines = "Campaign ID,Campaign,Placement,Booked\n7,Autumn,Top,5\n7,Autumn,Side,5"
    assert terms(lines, "id", "order") == [("top", "Autumn"), ("side", "Autumn")]


def test_a_day_and_its_time_may_have_a_column_each():
    file = "id,goal,Start date,Start time,End date,End time\na,1,3/15/2030,9:00 AM,3/31/2030,"
    assert terms(file, "start", "end", **NEW_YORK) == [("2030-03-15T13:00:00Z", "2030-04-01T04:00:00Z")]


def test_a_heading_may_give_a_zone_an_order_or_a_unit():
    file = "id,Goal*,Start (dd/mm/yyyy),End (UTC),Overdelivery (%),Rate (USD)\na,1,01/02/2030,03/02/2030,5,2"
    assert terms(file, "start", "end", "overdelivery_limit", "cpm", **NEW_YORK) == [
        ("2030-02-01T05:00:00Z", "2030-02-04T00:00:00Z", 0.05, 2)
    ]


@pytest.mark.parametrize(
    ("file", "column", "words"),
    [
        ("id,goal,Impressions (000s)\na,1,1", "Impressions (000s)", "passed over"),
        ("id,Impressions,Clicks\na,1,1", "Impressions", "may be what was delivered"),
        ("id,goal,Price\na,1,4500", "Price", "not of the whole contract"),
        ("id,goal,cpm\na,1,2 €", "cpm", "billed in USD"),
        ("id,goal,Rate (GBP)\na,1,2", "Rate (GBP)", "billed in USD"),
        ("id,goal,cpm,Currency\na,1,2,CAD", "Currency", "billed in USD"),
        ("id,goal,status\na,1,Completed", "status", "archived"),
        ("id,goal,status\na,1,Pending approval", "status", "paused"),
        ("id,goal,end\na,1,7/31/2030 11:59 PM EST", "end", "not in force"),
        ("id,goal,end\na,1,7/31/2030 0:00", "end", "as that day begins"),
    ],
)
def test_a_reading_that_may_not_be_meant_has_a_warning(file, column, words):
    assert words in {each.column: each.message for each in warned(file, currency="USD", **NEW_YORK)}[column]


@pytest.mark.parametrize(
    ("file", "column", "words"),
    [
        ("id,goal,Rate\na,1,$0.80 CPC", "Rate", "1,000 impressions"),
        ("id,goal,Rate,Cost type\na,1,500,CPD", "Cost type", "1,000 impressions"),
        ("id,goal,Goal type\na,500,Clicks", "Goal type", "in impressions"),
        ("id,goal,Goal type\na,500,Daily", "Goal type", "whole flight"),
        ("id,goal\na,500 clicks", "goal", "not a number"),
        ("id,goal,Rate (€)\na,1,$2", "Rate (€)", "heading"),
        ("id,goal,Overdelivery %\na,1,0.1", "Overdelivery %", "0.1% or 10%"),
        ("id,goal,overdelivery_limit\na,1,none", "overdelivery_limit", "not a number"),
        ("id,goal,end\na,1,TBD", "end", "not a date"),
        ("id,goal,end\na,1,before 31 March 2030", "end", "not a date"),
        ("id,goal,GOAL\na,1,1", "GOAL", "repeats column B"),
    ],
)
def test_what_would_change_a_meaning_is_refused_and_never_ignored(file, column, words):
    [fault] = faults(file, unknown_columns="ignore", **NEW_YORK)
    assert fault.column == column
    assert words in fault.message


def test_a_count_in_thousands_is_not_taken_for_the_goal():
    assert faults("id,Impressions (000s)\na,120")[0].field == "goal"


def test_unknown_columns_are_refused_by_name_or_ignored_with_a_warning():
    file = "id,goal,Seller,Country,Booked\na,1,North,FR,2"
    found = faults(file)
    assert places(found) == [(1, "Seller"), (1, "Country"), (1, "Booked")]
    assert "unknown_columns=ignore" in found[0].message
    assert "include.country" in found[1].message
    assert imported(file, unknown_columns="ignore") == [Contract(id="a", goal=1)]
    assert places(warned(file, unknown_columns="ignore")) == places(found)


def test_ignoring_columns_does_not_hide_a_number_that_was_split_at_its_comma():
    assert places(faults("id,goal\na,1,500", unknown_columns="ignore")) == [(2, "C")]
    assert places(faults("id,goal,Seller\na,1,500,North", unknown_columns="ignore")) == [(2, "D")]


@pytest.mark.parametrize(
    ("column", "cell", "value"),
    [
        *(
            ("goal", cell, 1_500_000)
            for cell in ("1.5M", "1,5 Mio", "1500k", "1.5 million", "1 500 000 imps")
        ),
        *(("cpm", cell, 12.5) for cell in ("USD 12.50", "$12.50 USD", "12,50 zł", "R$ 12,50", "kr. 12,50")),
        *(("cpm", cell, 12.5) for cell in ("₹12.5", "CHF 12.50", "$ 12.50 / 1,000", "12.50 EUR CPM")),
        ("cpm", "–", None),
        ("status", "READY", "active"),
        ("status", "PAUSED_INVENTORY_RELEASED", "paused"),
        ("pacing", "As fast as possible", "none"),
        ("frequency_cap", "3 per month", {"impressions": 3, "seconds": MONTH}),
        ("frequency_cap", "2 impressions per user per 24 hours", {"impressions": 2, "seconds": 86_400}),
        ("frequency_cap", "once a week", {"impressions": 1, "seconds": 604_800}),
        ("frequency_cap", "3x daily", {"impressions": 3, "seconds": 86_400}),
        ("frequency_cap", "1,000 per 2 months", {"impressions": 1000, "seconds": 2 * MONTH}),
        ("frequency_cap", "None", None),
        ("targeting", "Run of site", None),
        ("end", "No end date", None),
        ("advertiser", "n/a", "n/a"),
    ],
)
def test_a_value_in_other_words(column, cell, value):
    assert values(column, cell) == [value]


def test_a_sign_and_the_code_of_one_currency_may_be_mixed():
    assert values("cpm", "$1", "USD 2", "US$3") == [1, 2, 3]
    assert len(faults(sheet("cpm", "USD 1", "CAD 2"))) == 2
    assert warned(sheet("cpm", "$1"), currency="CAD") == warned(sheet("cpm", "1 kr"), currency="SEK") == []


@pytest.mark.parametrize(
    ("cell", "zone", "hour"),
    [
        ("2030-07-01 12:00 EDT", None, 16),
        ("2030-07-01 12:00 PT", "Europe/Paris", 19),
        ("2030-07-01 12:00 (BST)", None, 11),
        ("01.07.2030 12:00 Uhr MESZ", None, 10),
        ("Jul 1, 2030 at 12:00 PM Europe/Paris", None, 10),
        ("2030-07-01 12:00 America/Chicago", None, 17),
        ("2030-07-01 12:00 CST", "Asia/Shanghai", 4),
        ("2030-07-01 12:00 CST", "America/New_York", 18),
        ("2030-07-01 12:00 IST", "Europe/Dublin", 11),
        ("2030-07-01 ET", None, 4),
        ("lundi 1 juillet 2030 12:00", "UTC", 12),
        ("1 de julio de 2030", "UTC", 0),
        ("2030년 7월 1일", "UTC", 0),
    ],
)
def test_a_time_in_other_words(cell, zone, hour):
    assert values("start", cell, timezone=zone) == [f"2030-07-01T{hour:02}:00:00Z"]


@pytest.mark.parametrize("name", ["IST", "CST", "XYZ"])
def test_an_abbreviation_that_places_share_needs_one_of_them(name):
    assert "no one zone" in cause("start", f"2030-07-01 12:00 {name}", timezone="Europe/Paris")


@pytest.mark.parametrize("month", range(1, 13))
def test_no_other_language_hides_an_english_month(month):
    name = calendar.month_name[month]
    cells = [f"1 {name[:length]} 2030" for length in (3, 4, None)]
    assert values("start", *cells, timezone="UTC") == [f"2030-{month:02}-01T00:00:00Z"] * 3
