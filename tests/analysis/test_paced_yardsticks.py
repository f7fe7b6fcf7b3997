"""Optima that obey pacing, and replays of part of a flight."""

import json
import random
from itertools import product

import pytest

from bicriteria.analysis.optima import Instance, Pace
from bicriteria.analysis.replay import Book
from bicriteria.model.errors import BicriteriaError
from bicriteria.model.pageview import RecordedPageview
from tests.support.commands import bicriteria
from tests.support.instances import HOUR, at, flight
from tests.support.logs import jsonl


@pytest.mark.parametrize("seed", range(8))
def test_the_paced_optima_equal_brute_force(seed):
    rng = random.Random(seed)
    times = sorted(rng.choices([0.01, 0.11, 0.31, 0.61, 0.99], k=7))
    offers = [{id: rng.randint(1, 9) for id in rng.sample("ab", rng.randint(1, 2))} for _ in times]
    instance = Instance({"a": 4, "b": 2})
    for weights, now in zip(offers, times, strict=True):
        instance.add(weights, now)
    # Of a goal of 4, a lead of 5% rounds up to these.
    most = {0.01: 1, 0.11: 1, 0.31: 2, 0.61: 3, 0.99: 3}
    allowed = [
        [weights[id] for id, weights in zip(choice, offers, strict=True) if id]
        for choice in product(*([None, *weights] for weights in offers))
        if choice.count("b") <= 2
        and all(choice[: n + 1].count("a") <= most[now] for n, now in enumerate(times))
    ]
    paced = instance.paced({"a": Pace(lambda now: now, 0.05, 3)})
    assert paced.weight_optimum() == max(map(sum, allowed))
    assert paced.cardinality_optimum() == max(map(len, allowed))


@pytest.mark.parametrize("first_hour", [0, 240])
def test_six_hours_of_a_month_are_scored_fairly_with_or_without_prorating(tmp_path, first_hour):
    contracts, pageviews = tmp_path / "contracts.json", tmp_path / "pageviews.jsonl"
    contracts.write_text(json.dumps([{"id": "a", "goal": 60_000, **flight(720)}]))
    pageviews.write_bytes(jsonl({"at": at(first_hour * HOUR + n * 7.2)} for n in range(3_001)))
    arguments = "replay", "--contracts", contracts, "--pageviews", pageviews, "--json"
    whole = json.loads(bicriteria(*arguments).stdout)
    assert whole["cardinality_ratio"] < 0.4
    assert 0.95 <= whole["paced_cardinality_ratio"] <= 1
    assert whole["completed"] == 0
    part = json.loads(bicriteria(*arguments, "--prorate").stdout)
    assert (part["cardinality_opt"], part["cardinality"], part["completed"]) == (500, 500, 1)


def test_prorating_cuts_flights_and_leaves_contracts_with_no_end():
    terms = {"whole": flight(1, start=11), "half": flight(4, start=8), "over": flight(1), "endless": {}}
    book = Book.parse(json.dumps([{"id": id, "goal": 100, **one} for id, one in terms.items()]).encode())
    lines = [(0, RecordedPageview.from_fields({"at": at(hour * HOUR)})) for hour in (10, 20)]
    goals = {one.id: one.goal for one in book.cut_to(lines).contracts}
    assert goals == {"whole": 100, "half": 50, "endless": 100}
    with pytest.raises(BicriteriaError, match="no pageview has an `at`"):
        book.cut_to([(0, RecordedPageview())])
