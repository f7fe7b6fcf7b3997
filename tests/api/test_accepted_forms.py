"""Input that callers commonly send, and whose meaning is plain."""

import pytest

from tests.support.instances import body, flight, winner


async def test_a_contract_can_be_sent_back_as_it_was_read(api):
    await api.create("acme", 100, **flight(10), pacing="none", targeting={"exclude": {"geo": "FR"}})
    await api.decide()
    read = await api.contract("acme")
    assert body(await api.patch("/contracts/acme", json=read)) == read
    assert len(body(await api.get("/contracts/acme/history"))["items"]) == 1

    forged = read | {"goal": 200, "created_at": "2001-01-01T00:00:00Z", "delivery": {"served": 99}}
    edited = body(await api.patch("/contracts/acme", json=forged))
    assert (edited["goal"], edited["created_at"]) == (200, read["created_at"])
    assert edited["delivery"]["served"] == 1
    copy = body(await api.post("/contracts", json=forged | {"id": "copy"}))
    assert (copy["created_at"], copy["delivery"]["served"]) == (read["created_at"], 0)
    assert (await api.patch("/contracts/acme", json=read | {"deliveri": {}})).status_code == 422


async def test_a_whole_number_as_user_or_id_means_its_text(api):
    await api.create("acme", 100, frequency_cap={"impressions": 1, "seconds": 60})
    first = await api.decide(id=7, user=42)
    assert (first["id"], winner(first)) == ("7", "acme")
    assert await api.decide(id="7", user="42") == first
    assert [winner(one) for one in await api.batch([{"user": "42"}, {"user": 42.0}])] == [None, None]
    assert (await api.explain(user=42))["acme"]["reason"] == "frequency_cap"
    for number in (0, -1, 2**64 + 1):
        decision = await api.decide(id=number, user=number)
        assert (decision["id"], winner(decision)) == (str(number), "acme")


@pytest.mark.parametrize("field", ["id", "user"])
async def test_other_values_as_user_or_id_are_refused(api, field):
    for value in (True, 1.5, 1e22, [1], 10**1_100):
        response = await api.post("/impressions", json={field: value})
        assert (response.status_code, response.json()["errors"][0]["field"]) == (422, field)
