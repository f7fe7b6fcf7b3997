import pytest

from tests.support.instances import body, flight


async def test_the_setting_applies_to_a_new_flight_that_names_no_pacing(api):
    assert (await api.create("before", 9, **flight(1)))["pacing"] == "even"
    assert (await api.configure(default_pacing="planned"))["default_pacing"] == "planned"
    await api.create("unnamed", 9, **flight(1))
    await api.create("null", 9, pacing=None, **flight(1))
    await api.create("named", 9, pacing="even", **flight(1))
    await api.create("endless", 9)
    await api.edit("before", goal=10)
    end = flight(1)["end"]
    body(await api.post("/contracts/import", content=f"id,goal,end\nimported,9,{end}\nnamed,10,{end}\n"))
    pacings = {one["id"]: one["pacing"] for one in body(await api.get("/contracts"))["items"]}
    assert pacings == dict.fromkeys(["unnamed", "null", "imported"], "planned") | {
        "before": "even",
        "named": "even",
        "endless": "none",
    }


@pytest.mark.parametrize("pacing", ["even", "planned"])
async def test_a_paced_contract_needs_an_end(api, pacing):
    response = await api.post("/contracts", json={"id": "a", "goal": 9, "pacing": pacing})
    assert response.status_code == 422
    assert f"{pacing} pacing needs an end" in response.text
