"""Whole flights under a plan, replayed with the service's own planner."""

import json
import random
from collections import Counter
from itertools import accumulate

import pytest

from bicriteria.analysis.replay import Book, History, Run, replay
from bicriteria.model.pageview import RecordedPageview
from tests.support.instances import flight, winner
from tests.support.logs import hourly, jsonl, only, seen


@pytest.fixture
def run(tmp_path):
    """Replays the days from the clock's start. Returns each contract's impressions in each of them."""

    async def run(contracts, traffic, days, *, known=7, pacing="planned", shards=1):
        (log := tmp_path / "history.jsonl").write_bytes(jsonl(hourly(traffic, known)))
        book = Book.parse(json.dumps([{"pacing": pacing} | one for one in contracts]).encode())
        pageviews = [RecordedPageview.from_fields(line) for line in hourly(traffic, days, until=24 * days)]
        answers = []
        history = History(log) if known else None
        await replay(
            book, enumerate(pageviews), Run(shards=shards), history=history, on_answers=answers.extend
        )
        first = pageviews[0].at.date()
        served = Counter(
            (winner(json.loads(answer)), (pageview.at.date() - first).days)
            for answer, pageview in zip(answers, pageviews, strict=True)
        )
        return {one["id"]: [served[one["id"], day] for day in range(days)] for one in contracts}

    return run


def greatest_lead(by_day, goal):
    return max(total / goal - day / len(by_day) for day, total in enumerate(accumulate(by_day), 1))


def thousand_a_day(hour):
    return seen((hour + 1) * 1_000 // 24 - hour * 1_000 // 24)


@pytest.mark.parametrize("shards", [1, 4])
async def test_a_long_flight_makes_room_for_a_short_one(run, shards):
    book = [{"id": "long", "goal": 9_000, **flight(15 * 24)}, {"id": "short", "goal": 900, **flight(24)}]
    served = await run(book, thousand_a_day, 15, shards=shards)
    assert sum(served["long"]) == 9_000
    assert sum(served["short"]) >= (900 if shards == 1 else 891)


async def test_a_flight_runs_ahead_of_a_rival_that_has_yet_to_start(run):
    book = [
        {"id": "long", "goal": 1_200, **flight(240)},
        {"id": "late", "goal": 420, **flight(48, start=192)},
    ]
    planned, even = [await run(book, seen(10), 10, pacing=pacing) for pacing in ("planned", "even")]
    assert [sum(days) for days in planned.values()] == [1_200, 420]
    assert greatest_lead(planned["long"], 1_200) <= 0.25
    assert sum(map(sum, even.values())) < 1_550


async def test_a_flight_finishes_before_a_weekend_with_no_traffic(run):
    def on_weekdays(hour):
        return seen(40 * (hour // 24 % 7 < 5))

    served = await run([{"id": "a", "goal": 1_000, **flight(7 * 24)}], on_weekdays, 7, known=14)
    assert sum(served["a"]) == 1_000
    assert max(served["a"]) <= 260


async def test_a_planned_year_has_no_rush_and_runs_to_its_end(run):
    served = await run([{"id": "a", "goal": 3_650, **flight(365 * 24)}], seen(4), 365)
    assert max(served["a"]) <= 25
    assert sum(served["a"][:-3]) < 3_650 == sum(served["a"])


@pytest.mark.parametrize("known", [0, 7])
async def test_two_lost_weeks_are_spread_under_a_plan_too(run, known):
    book = [{"id": "a", "goal": 2_000, **flight(45 * 24, start=-14 * 24)}]
    served = await run(book, seen(18), 31, known=known)
    assert max(served["a"]) <= 100
    assert sum(served["a"]) == 2_000


async def test_oversold_rivals_fall_short_by_equal_shares_and_others_not_at_all(run):
    goals = {"large": (1_600, "US"), "small": (400, "US"), "apart": (500, "DE")}
    book = [{"id": id, "goal": goal, **flight(120), **only(geo=geo)} for id, (goal, geo) in goals.items()]
    served = await run(book, seen(10, geo="US") + seen(10, geo="DE"), 5)
    assert sum(served["large"]) + sum(served["small"]) == 1_200
    assert sum(served["small"]) / 400 == pytest.approx(0.6, abs=0.03)
    assert sum(served["apart"]) == 500


@pytest.mark.parametrize("factor", [0.5, 2])
async def test_when_traffic_changes_in_mid_flight_planned_delivers_no_less_than_even(run, factor):
    def changing(hour):
        count = round(10 * (factor if hour >= 72 else 1))
        return seen(count, geo="US") + seen(count, geo="DE")

    book = [
        {"id": "broad", "goal": 1_300, **flight(144)},
        {"id": "us", "goal": 700, **flight(120), **only(geo="US")},
        {"id": "de", "goal": 450, **flight(72, start=72), **only(geo="DE")},
    ]
    planned, even = [await run(book, changing, 6, pacing=pacing) for pacing in ("planned", "even")]
    assert sum(map(sum, planned.values())) >= sum(map(sum, even.values()))


async def test_an_unpaced_flight_does_not_wait_for_traffic_that_may_not_come(run):
    def moved(hour):
        """The audience used to come mostly on Thursdays, and now stays away then."""
        rng, thursday = random.Random(hour), hour // 24 % 7 == 3
        count = (40 if hour < 0 else 0) if thursday else 8
        scores = ({"a": rng.lognormvariate(0, 1)} if n < count else {} for n in range(40))
        return [{"weights": weights} for weights in scores]

    served = await run([{"id": "a", "goal": 600, **flight(96)}], moved, 4, known=14, pacing="none")
    assert sum(served["a"]) >= 0.7 * 600


async def test_a_week_of_history_spares_an_unpaced_flight_its_insurance(run):
    def scored(hour):
        rng = random.Random(hour)
        return [{"weights": {"a": rng.lognormvariate(0, 1)}} for _ in range(20)]

    book = [{"id": "a", "goal": 1_000, **flight(96)}]
    insured, forecast = [sum((await run(book, scored, 4, known=days, pacing="none"))["a"]) for days in (0, 7)]
    assert 1_000 <= forecast <= 1_080 < 1_300 < insured
