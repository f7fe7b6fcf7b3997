"""Rows create or update contracts, and one refusal lists everything that is wrong."""

import json

import pytest

from bicriteria.model.contract import Contract
from bicriteria.model.errors import MAX_FAULTS
from tests.sheets.sheets import faults, imported, places

ACME = Contract(id="acme", goal=10, advertiser="Acme", weight=3, labels=["cars"], status="paused")


@pytest.mark.parametrize("file", ["id,weight\nacme,5", '[{"id": "acme", "weight": 5}]'])
def test_an_update_replaces_only_what_the_file_states(file):
    assert imported(file, [ACME]) == [ACME.patched({"weight": 5})]


def test_an_empty_cell_means_the_default():
    assert imported("id,advertiser,weight,labels,status\nacme,,,,", [ACME]) == [Contract(id="acme", goal=10)]


def test_contracts_from_equal_cells_share_nothing():
    first, second = imported("id,goal,creative,labels,targeting\na,1,,x,k=v\nb,1,,x,k=v")
    first.creative["a"] = 1
    first.labels.append("y")
    first.targeting.include["k"].append("w")
    assert (second.creative, second.labels, second.targeting.include) == ({}, ["x"], {"k": ["v"]})


def test_a_new_contract_needs_a_goal():
    [fault] = faults("id,weight\nacme,2\nacne,2", [ACME])
    assert (fault.row, fault.field) == (3, "goal")
    assert "needs a goal" in fault.message


def test_a_repeated_id_names_both_rows():
    [fault] = faults("ID,goal\na,1\nb,1\na,2")
    assert str(fault) == "row 4, column ID, id: 'a' is also the id of row 2"


def test_cell_faults_and_validation_faults_come_together():
    found = faults("Id,Goal,Landing URL\na,many,ftp://a\nb c,0,\n,1,\nd,,")
    assert places(found) == [(2, "Goal"), (2, "Landing URL"), (3, "Id"), (3, "Goal"), (4, "Id"), (5, "Goal")]
    assert found[2].message.startswith("'b c' is not an id")


def test_an_unread_cell_causes_no_further_faults():
    assert places(faults("id,goal,end,pacing\na,1,soon,even")) == [(2, "end")]


def test_a_fault_inside_a_cell_names_the_column_and_the_path():
    [fault] = faults("id,goal,Frequency cap\na,1,0/day")
    assert (fault.column, fault.field) == ("Frequency cap", "frequency_cap.impressions")


@pytest.mark.parametrize("goal", ["x", "0"])
def test_faults_stop_at_their_limit(goal):
    found = faults("id,goal\n" + "".join(f"c{n},{goal}\n" for n in range(3 * MAX_FAULTS)))
    assert [fault.row for fault in found] == list(range(2, MAX_FAULTS + 2))


def test_unknown_and_repeated_columns_are_refused_by_name():
    found = faults("Orders\nid,gaol,Remarks,weight,WEIGHT\na,1,,1,1")
    assert places(found) == [(2, "gaol"), (2, "Remarks"), (2, "WEIGHT")]
    assert "goal?" in found[0].message


def test_a_header_needs_an_id():
    assert "column named id" in faults("advertiser,goal\nAcme,1")[0].message


def test_what_the_service_lists_can_be_imported():
    item = ACME.model_dump(mode="json") | {"created_at": "2030-01-01T00:00:00Z", "delivery": {"served": 1}}
    assert imported(json.dumps([item])) == [ACME]
    assert imported(json.dumps({"items": [item], "next": None})) == [ACME]
    assert imported("id,created_at,delivery.served\nacme,then,4", [ACME]) == [ACME]


def test_json_faults_name_the_item_and_the_field():
    found = faults('[{"id": "a", "goal": "1"}, 7, {"id": "b", "goal": 1, "gaol": 1}, {"id": [], "goal": 1}]')
    assert [(fault.row, fault.field) for fault in found] == [(1, "goal"), (2, None), (3, "gaol"), (4, "id")]


def test_a_users_text_is_shortened_and_made_printable():
    [fault] = faults("id,goal\na,x\x00\x1b" + "y" * 10_000)
    assert fault.message.isprintable()
    assert len(fault.message) < 200
