"""One state for each contract, with its reason, and the two ways to look further into it."""

from tests.support.instances import HOUR, body, flight
from tests.support.logs import hourly, only, project, seen, teach


async def states(api):
    await api.engine.forecaster.flush()
    items = body(await api.get("/contracts?with_state=true&sort=state"))["items"]
    return {one["id"]: "{state}: {state_reason}".format(**one["delivery"]) for one in items}


async def test_each_state_has_its_reason_and_those_in_trouble_come_first(api, clock):
    await api.create("gone", 5, status="archived")
    await api.create("done", 2)
    await api.create("over", 10, **flight(1), pacing="none")
    await api.create("later", 5, **flight(24, start=74), creative={"image": "a.png"})
    await api.create("resting", 100, **flight(4), status="paused")
    await api.create("going", 100)
    await api.create("slow", 100, **flight(4))
    await api.create("mars", 5, **only(geo="Mars"))
    await api.create("capped", 5, frequency_cap={"impressions": 1, "seconds": 60})
    await api.batch([{"weights": {id_: 1}} for id_ in ("done", "done", "over")])
    clock.now += 2 * HOUR
    await api.batch([{"weights": {id_: 1}} for id_ in ("going", "slow")])
    await api.batch([{"weights": {"later": 1, "capped": 1}, "attributes": {"geo": "US"}}])
    assert list((await states(api)).items()) == [
        (
            "capped",
            "no_matching_traffic: Its frequency cap needs a user, and no recent matching pageview had one.",
        ),
        ("mars", "no_matching_traffic: No recent pageview passes its targeting on “geo”."),
        ("slow", "behind: It is 49 behind schedule."),
        ("going", "delivering: It has no end, so it is not paced."),
        ("resting", "paused: It does not serve until it is resumed. It is 50 behind."),
        ("later", "scheduled: It starts in 3 days."),
        ("over", "ended_short: It ended 9 short of its goal."),
        ("done", "complete: It has met its goal of 2."),
        ("gone", "archived: It does not serve. Its delivery stays in reports."),
    ]
    assert "state" not in await api.delivery("going")


async def test_a_contract_is_delivering_only_while_its_terms_match_traffic(api, clock):
    await api.create("acme", 100, **only(geo="US"))
    assert (await states(api))["acme"].startswith("needs_creative")
    await api.edit("acme", creative={"image": "a.png"})
    assert (await states(api))["acme"] == "no_matching_traffic: No pageview has come for it yet."
    await api.batch(seen(3, geo="US"))
    assert (await states(api))["acme"].startswith("delivering")
    clock.now += 72 * HOUR
    assert (await states(api))["acme"] == "delivering: It may serve, but has had no impression for 3 days."
    await api.edit("acme", **only(geo="USA"))
    assert (await states(api))["acme"].startswith("no_matching_traffic")


async def test_slots_that_ask_for_sizes_need_a_creative_that_fits(api):
    def creative(width, height):
        return {"id": "a", "type": "html", "html": "<b>Hi</b>", "width": width, "height": height}

    await api.create("bare", 10)
    await api.create("wrong", 10, creatives=[creative(160, 600)])
    await api.create("right", 10, creatives=[creative(728, 90)])
    await api.batch([{"sizes": ["300x250"]}, {"sizes": ["300x250", "728x90"]}])
    hint = "The commonest size is 300x250."
    assert await states(api) == {
        "bare": f"needs_creative: It has no creative. {hint}",
        "wrong": f"needs_creative: None of its creatives fits the slots that it matches. {hint}",
        "right": "delivering: It has no end, so it is not paced.",
    }


async def test_a_projected_shortfall_is_behind_from_the_first_minute(api):
    await teach(api, hourly(seen(19, geo="US") + seen(geo="NZ"), days=2))
    await api.create("narrow", 100, **flight(24), **only(geo="NZ"))
    await api.create("capped", 100, **flight(24), **only(geo="US"), daily_cap=30)
    await api.create(
        "brief", 100, **flight(24), **only(geo="US"), dayparts=[{"from": "03:00", "to": "04:00"}]
    )
    await project(api)
    assert await states(api) == {
        "capped": "behind: It is projected to reach 30% of its goal: its daily cap of 30 is too low.",
        "brief": "behind: It is projected to reach 19% of its goal: "
        "too little of its audience is free within its dayparts.",
        "narrow": "behind: It is projected to reach 24% of its goal: only 5.0% of pageviews match it.",
    }


async def test_matched_pageviews_are_traced_to_who_got_them(api):
    await api.create("acme", 2, overdelivery_limit=0)
    await api.create("acme-2", 1_000)
    await api.batch([{"weights": {"acme": 1}}] * 3)
    await api.batch([{"weights": {"acme": 1, "acme-2": 9}}] * 4 + [{"weights": {"acme-2": 1}}] * 5)
    assert body(await api.get("/contracts/acme/matches")) == {
        "pageviews": 12,
        "since": "2030-01-07T00:00:00Z",
        "matched": 7,
        "served": 2,
        "others": [{"contract_id": "acme-2", "impressions": 4}],
        "unfilled": {"no_eligible_contract": 1},
    }


async def test_explain_says_that_a_full_contract_has_met_its_goal(api):
    await api.create("full", 3)
    await api.create("hard", 3, overdelivery_limit=0)
    await api.create("open", 100)
    await api.batch([{"weights": {id_: 5}} for id_ in ("full", "hard")] * 30)
    for weights in ({"full": 1, "hard": 1}, {"full": 1, "hard": 1, "open": 1}):
        verdicts = await api.explain(weights=weights)
        assert [verdicts[id_]["detail"].split(",")[0] for id_ in ("full", "hard")] == 2 * [
            "It has met its goal"
        ]
        assert "has met" not in verdicts["open"]["detail"]
