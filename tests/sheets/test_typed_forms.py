"""Structured fields take JSON, or a short form where that has one meaning."""

import pytest

from bicriteria.model.contract import Contract, FrequencyCap, Targeting
from tests.sheets.sheets import cause, faults, imported, values

TARGETING = {"include": {"geo": ["US", "CA"]}, "exclude": {"section": ["news"]}}
ACME = Contract.from_fields({"id": "acme", "goal": 1, "targeting": TARGETING, "creative": {"a": 1, "b": 2}})


@pytest.mark.parametrize(
    ("column", "cell", "value"),
    [
        ("labels", "cars, luxury; food", ["cars", "luxury", "food"]),
        ("labels", '["a, b"]', ["a, b"]),
        ("frequency_cap", "3/day", {"impressions": 3, "seconds": 86400}),
        ("frequency_cap", "5 per 12 Hours", {"impressions": 5, "seconds": 43200}),
        ("frequency_cap", "1/30s", {"impressions": 1, "seconds": 30}),
        ("frequency_cap", '{"impressions": 2, "seconds": 9}', {"impressions": 2, "seconds": 9}),
        ("targeting", "geo = US, CA; section != news", TARGETING),
        ("creative", '{"size": [300, 250]}', {"size": [300, 250]}),
        (
            "weight_rules",
            "section = sports; geo = US -> 2,5 | geo = CA -> 1",
            [
                {"when": {"section": ["sports"], "geo": ["US"]}, "weight": 2.5},
                {"when": {"geo": ["CA"]}, "weight": 1},
            ],
        ),
    ],
)
def test_a_cell_holds_json_or_a_short_form(column, cell, value):
    assert values(column, cell) == [value]


@pytest.mark.parametrize(
    ("column", "cell", "words"),
    [
        ("frequency_cap", "3", "3/day"),
        ("frequency_cap", "3 days", "3/day"),
        ("frequency_cap", "3/5m", "3/day"),
        ("targeting", "US", "geo = US"),
        ("targeting", "geo = US, section = news", "geo = US"),
        ("targeting", "geo = US; GEO = CA", "twice"),
        ("weight_rules", "geo != US -> 2", "key = values"),
        ("weight_rules", "geo = US -> 1,234", "set decimal"),
        ("labels", '"a, b", c', "JSON"),
        ("creative", "a.png", "creative.image"),
        ("creative", "{“a”: 1}", "curly quotes"),
    ],
)
def test_a_short_form_without_one_meaning_is_refused(column, cell, words):
    assert words in cause(column, cell)


def test_a_column_may_hold_one_key_of_a_field():
    header = (
        "id;goal;Include.Geo;exclude section;creative.image;frequency_cap.impressions;Frequency Cap Seconds"
    )
    filled, empty = imported(header + "\na;1;US, CA;news;a.png;3;3.600\nb;1;;;;;")
    assert filled.targeting == Targeting.from_fields(TARGETING)
    assert filled.creative == {"image": "a.png"}
    assert filled.frequency_cap == FrequencyCap(impressions=3, seconds=3600)
    assert empty == Contract(id="b", goal=1)


def test_a_key_column_keeps_the_other_keys():
    [contract] = imported("id,include.GEO,creative.a\nacme,FR,", [ACME])
    assert contract.targeting.model_dump() == {"include": {"geo": ["FR"]}, "exclude": {"section": ["news"]}}
    assert contract.creative == {"b": 2}
    assert ACME.targeting.model_dump() == TARGETING


def test_emptying_every_key_removes_the_targeting():
    assert imported("id,include.geo,exclude.section\nacme,,", [ACME])[0].targeting is None


def test_a_key_column_adds_to_the_whole_field_but_may_not_repeat_it():
    header = "id,goal,targeting,include.geo,include.os\n"
    assert imported(header + "a,1,geo=US,,ios")[0].targeting.include == {"geo": ["US"], "os": ["ios"]}
    [fault] = faults(header + "a,1,Geo=US,FR,")
    assert (fault.row, fault.column) == (2, "include.geo")
