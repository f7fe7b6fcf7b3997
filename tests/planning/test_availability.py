"""`available` is the most that can be sold without taking from the booked contracts."""

import random
from datetime import UTC
from itertools import combinations

import pytest
from pytest import approx

from bicriteria.model.contract import Contract
from bicriteria.planning import supply
from bicriteria.planning.availability import forecast
from bicriteria.planning.bookings import Booking
from bicriteria.planning.hours import Hours
from bicriteria.planning.traffic import TrafficReader
from tests.support.instances import HOUR, START, at, flight
from tests.support.logs import ask, hourly, only, seen, teach

TWO_SECTIONS = hourly(seen(5, section="sports") + seen(5, section="news"))
DAILY = {"frequency_cap": {"impressions": 1, "seconds": 24 * HOUR}}


def needs(forecast):
    return [(one["contract_id"], one["impressions"]) for one in forecast["contending"]]


@pytest.mark.parametrize(("goal", "available"), [(100, 120), (120, 120), (150, 90), (240, 0), (10**10, 0)])
async def test_a_broad_contract_moves_to_make_room_for_a_narrow_one(api, goal, available):
    await teach(api, TWO_SECTIONS)
    await api.create("broad", goal, **flight(24))
    forecast = await ask(api, **flight(24), **only(section="sports"))
    assert (forecast["matched"], forecast["available"]) == (120, available)
    assert needs(forecast) == ([("broad", 120 - available)] if available < 120 else [])


async def test_a_long_flight_moves_to_other_days(api):
    await teach(api, TWO_SECTIONS)
    await api.create("week", 1_500, **flight(168))
    await api.create("for-ever", 10**9, end="9999-12-31T23:59:59Z", start="9999-12-31T00:00:00Z")
    assert (await ask(api, **flight(24, start=48)))["available"] == 1_680 - 1_500


async def test_contracts_that_need_the_traffic_are_listed_largest_first(api):
    await teach(api, TWO_SECTIONS)
    await api.create("small", 60, **flight(24))
    await api.create("large", 120, **flight(24))
    await api.create("elsewhere", 10, **flight(24, start=24))
    assert needs(await ask(api, **flight(24), **only(section="sports"))) == [("large", 40), ("small", 20)]


@pytest.mark.parametrize(
    "terms", [{"status": "paused"}, {"status": "archived"}, {"end": None}, flight(9, -9)]
)
async def test_a_contract_that_takes_nothing_or_can_always_wait_holds_nothing(api, terms):
    await teach(api, TWO_SECTIONS)
    await api.create("idle", 200, **flight(24) | terms)
    assert (await ask(api, **flight(24)))["available"] == 240


async def test_terms_with_an_existing_id_stand_in_for_it_and_count_its_delivery(api):
    await teach(api, TWO_SECTIONS)
    await api.create("acme", 200, **flight(24), pacing="none")
    await api.batch(seen(50, section="news"))
    assert (await ask(api, id="new", **flight(24)))["available"] == 240 - 150
    forecast = await ask(api, **await api.contract("acme"))
    assert (forecast["matched"], forecast["served"], forecast["available"]) == (240, 50, 290)


def most_delivered(pageviews, contracts):
    """Hall's theorem: the least, over all sets of contracts, of their reach plus the others' goals."""

    def takes(terms, hour, attributes):
        targeting = terms["targeting"]
        return (
            terms["hours"][0] <= hour < terms["hours"][1]
            and all(attributes[key] in values for key, values in targeting["include"].items())
            and not any(attributes[key] in values for key, values in targeting["exclude"].items())
        )

    reach = [{n for n, pageview in enumerate(pageviews) if takes(terms, *pageview)} for terms in contracts]
    numbers = range(len(contracts))
    return min(
        len(set().union(*(reach[n] for n in some)))
        + sum(contracts[n]["goal"] for n in numbers if n not in some)
        for size in range(len(contracts) + 1)
        for some in combinations(numbers, size)
    )


@pytest.mark.parametrize("seed", range(8))
async def test_small_books_equal_brute_force(api, seed):
    rng = random.Random(seed)
    values = {"geo": "abc", "device": "xy"}
    day = [
        [{key: rng.choice(some) for key, some in values.items()} for _ in range(rng.randint(3, 6))]
        for _ in range(24)
    ]
    await teach(api, hourly(lambda hour: [{"attributes": one} for one in day[hour % 24]]))
    future = [(hour, attributes) for hour in range(72) for attributes in day[hour % 24]]

    def drawn(goal):
        include = {
            key: rng.sample(values[key], rng.randint(1, 2))
            for key in rng.sample(list(values), rng.randint(0, 2))
        }
        exclude = {"geo": [rng.choice("abc")]} if rng.random() < 0.3 else {}
        return {
            "goal": goal,
            "hours": sorted(rng.sample(range(73), 2)),
            "targeting": {"include": include, "exclude": exclude},
        }

    def sent(terms):
        first, last = terms["hours"]
        return {"targeting": terms["targeting"], **flight(last - first, first)}

    book = [drawn(rng.randint(10, 90)) for _ in range(6)]
    for number, terms in enumerate(book):
        await api.create(f"c{number}", terms["goal"], **sent(terms))
    for proposal in (drawn(10**6) for _ in range(5)):
        forecast = await ask(api, **sent(proposal))
        assert forecast["matched"] == most_delivered(future, [proposal])
        assert forecast["available"] == most_delivered(future, [*book, proposal]) - most_delivered(
            future, book
        )
        assert sum(day["matched"] for day in forecast["days"]) == forecast["matched"]
        assert sum(day["unsold"] for day in forecast["days"]) == approx(forecast["available"], abs=3)


def visits(users, **attributes):
    return [{"user": user, "attributes": attributes} for user in users]


@pytest.mark.parametrize(
    ("impressions", "hours", "available"),
    [(1, 24, 5 * 4), (3, 24, 5 * 12), (1, 6, 5 * 16), (2, 10_000, 5 * 2), (50, 1, 5 * 96)],
)
async def test_a_cap_leaves_each_user_its_impressions_and_needs_a_user(api, impressions, hours, available):
    await teach(api, hourly(visits("abcde") + seen(5)))
    forecast = await ask(
        api, **flight(96), frequency_cap={"impressions": impressions, "seconds": hours * HOUR}
    )
    assert (forecast["matched"], forecast["available"]) == (960, available)


async def test_a_cap_longer_than_the_history_goes_by_how_users_have_returned(api):
    await teach(api, hourly(lambda hour: visits("ab", kind="loyal") + visits([f"u{hour}"], kind="passing")))
    once = {"frequency_cap": {"impressions": 1, "seconds": 10**8}, **flight(28 * 24)}
    assert (await ask(api, **once, **only(kind="loyal")))["available"] == 2
    assert (await ask(api, **once, **only(kind="passing")))["available"] == 28 * 24


async def test_a_booked_cap_leaves_the_rest_for_sale(api):
    await teach(api, hourly(visits("abcde")))
    await api.create("capped", 1_000, **flight(48), **DAILY)
    forecast = await ask(api, **flight(48))
    assert (forecast["available"], needs(forecast)) == (240 - 10, [("capped", 10)])


async def test_users_whose_every_pageview_is_sold_add_nothing_under_a_cap(api):
    await teach(
        api,
        hourly(
            visits("abc", geo="US", section="x")
            + visits("de", geo="DE")
            + visits("de", geo="DE", section="x")
        ),
    )
    await api.create("all-of-x", 10_000, **flight(48), **only(section="x"))
    assert (await ask(api, **flight(48), **DAILY))["available"] == 2 * 2


async def test_days_that_are_sold_out_add_nothing_under_a_daily_cap(api):
    await teach(api, hourly(visits("abcde")))
    await api.create("first-days", 10_000, **flight(48))
    assert (await ask(api, **flight(120), **DAILY))["available"] == 5 * 3


async def test_a_cap_is_right_when_few_of_the_users_are_sampled_and_one_is_a_robot(api):
    rng = random.Random(0)
    lines = hourly(
        lambda _: visits([*(f"u{rng.randrange(9_000)}" for _ in range(900)), *600 * ["robot"]]), days=1
    )
    await teach(api, lines)
    users = len({line["user"] for line in lines})
    assert (await ask(api, **flight(24), **DAILY))["available"] == approx(users, rel=0.1)


async def test_weights_say_where_a_contract_is_offered_and_nothing_of_a_new_one(api):
    await teach(api, hourly(3 * [{"weights": {"picky": 1, "gone": 2}}] + 7 * [{"weights": {"gone": 1}}]))
    await api.create("picky", 1_000, **flight(24))
    await api.create("new", 100, **flight(24))
    forecast = await ask(api, **flight(24))
    assert (forecast["matched"], forecast["available"]) == (240, 240 - 72 - 100)
    assert (await ask(api, id="picky", **flight(24)))["available"] == 72


async def test_a_contract_that_began_late_in_the_history_is_judged_by_its_own_days(api):
    await teach(api, hourly(lambda hour: 10 * [{"weights": {"late": 1} if hour >= -24 else {}}]))
    await api.create("late", 10_000, **flight(96, start=-24))
    assert (await ask(api, **flight(72)))["available"] == 0


async def test_a_running_contract_that_weights_never_name_holds_nothing(api, clock):
    clock.now = START - 168 * HOUR
    await api.create("forgotten", 1_000, end=at(24 * HOUR))
    clock.now = START
    await teach(api, hourly(10 * [{"weights": {}}]))
    assert (await ask(api, **flight(24)))["available"] == approx(240, abs=2)


async def test_a_book_too_large_to_solve_whole_is_drawn_down_to_nearly_the_same_answer(api, monkeypatch):
    rng = random.Random(0)
    await teach(
        api, hourly(lambda _: [{"attributes": {key: rng.randrange(12) for key in "abcd"}} for _ in range(60)])
    )
    traffic = await TrafficReader().read(Hours(api.engine.store), UTC, START)

    def drawn(goal):
        terms = only(**{rng.choice("abcd"): rng.sample(range(12), 2)}) | flight(
            rng.randint(100, 300), rng.randint(0, 50)
        )
        return Booking.of(Contract.from_fields({"id": f"c{rng.random()}", "goal": goal, **terms}))

    book, proposals = [drawn(280) for _ in range(60)], [drawn(1) for _ in range(4)]

    def shares(kinds, pairs):
        monkeypatch.setattr(supply, "_KINDS", (kinds, kinds))
        monkeypatch.setattr(supply, "_PAIRS", pairs)
        return [
            one.available / one.matched
            for one in (forecast(traffic, book, terms, START) for terms in proposals)
        ]

    whole, drawn_down = shares(10**6, 400_000), shares(4_000, 100_000)
    assert min(whole) < 0.9
    assert drawn_down != whole
    assert drawn_down == approx(whole, abs=0.05)


@pytest.mark.parametrize(
    ("terms", "field"),
    [
        ({}, "end"),
        ({"end": None}, "end"),
        ({"end": "2099-01-01T00:00:00Z"}, "end"),
        ({"start": at(HOUR), "end": at(0)}, "end"),
        ({"end": at(HOUR), "targetting": {}}, "targetting"),
        ({"end": at(HOUR), "goal": 0}, "goal"),
    ],
)
async def test_bad_terms_are_refused_by_name(api, terms, field):
    await teach(api, hourly(seen(), days=1))
    response = await api.post("/forecast", json=terms)
    assert (response.status_code, response.json()["errors"][0]["field"]) == (422, field)


async def test_only_what_is_left_of_a_flight_is_counted(api):
    await teach(api, TWO_SECTIONS)
    assert (await ask(api, **flight(48, start=-24)))["matched"] == 240
    over = await ask(api, **flight(24, start=-48))
    assert (over["matched"], over["available"], over["days"], over["warnings"]) == (
        0,
        0,
        [],
        ["the flight is over"],
    )
