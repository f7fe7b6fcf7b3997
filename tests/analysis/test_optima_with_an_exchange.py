"""The optima with bids and daily caps equal brute force, and a replay scores against them."""

import json
import random
from collections import Counter
from itertools import product

import pytest

from bicriteria.analysis.optima import Day, Instance, Pace
from tests.support.commands import bicriteria
from tests.support.instances import HOUR, at

GOALS = {"a": 3, "b": 2}
DAILY_CAP = 1


@pytest.mark.parametrize("seed", range(12))
def test_against_brute_force(seed):
    rng, instance = random.Random(seed), Instance(GOALS)
    weights = [{id_: rng.randint(0, 9) for id_ in GOALS if rng.random() < 0.7} for _ in range(7)]
    bids = [rng.choice([0, rng.randint(1, 12)]) for _ in weights]
    for number, (offers, bid) in enumerate(zip(weights, bids, strict=True)):
        instance.add(offers, number, bid, {"a": Day(number // 3, DAILY_CAP)})
    points = []
    for choice in product(*([None, *offers] for offers in weights)):
        days = Counter(number // 3 for number, id_ in enumerate(choice) if id_ == "a")
        if max(days.values(), default=0) <= DAILY_CAP and all(
            choice.count(id_) <= GOALS[id_] for id_ in GOALS
        ):
            earned = [one[id_] if id_ else bid for one, bid, id_ in zip(weights, bids, choice, strict=True)]
            points.append((sum(earned), len(choice) - choice.count(None)))
    fullest = max(points, key=lambda point: point[::-1])
    assert (instance.weight_optimum(), instance.cardinality_optimum()) == (max(points)[0], fullest[1])
    assert (instance.frontier()[0], instance.frontier()[-1]) == (max(points), fullest)


@pytest.mark.parametrize("days", [False, True])
def test_pacing_keeps_a_contract_from_the_cheap_start(days):
    instance = Instance({"a": 50})
    for number in range(100):
        instance.add({"a": 5}, number + 0.5, 1 if number < 50 else 2, {"a": Day(number, 1)} if days else None)
    paced = instance.paced({"a": Pace(lambda now: now / 100, 0, 50)})
    assert instance.weight_optimum() == 50 * 5 + 50 * 2
    assert paced.weight_optimum() == pytest.approx(50 * 5 + 25 * 1 + 25 * 2, abs=2)


def test_a_replay_of_every_kind_of_order(tmp_path):
    contracts = [
        {"id": "sponsor", "priority": "sponsorship", "weight": 99, "targeting": {"include": {"slot": "top"}}},
        {"id": "own", "priority": "house", "weight": 99},
        {
            "id": "paid",
            "goal": 100,
            "weight": 5,
            "daily_cap": 3,
            "dayparts": [{"from": "09:00", "to": "17:00"}],
        },
    ]
    (tmp_path / "contracts.json").write_text(json.dumps(contracts))
    rows = [f"{at(hour * HOUR)},{slot},{hour % 2 * 2}" for hour in range(48) for slot in ("top", "side")]
    (tmp_path / "pageviews.csv").write_text("\n".join(["at,slot,Exchange bid", *rows]))
    files = "--contracts", tmp_path / "contracts.json", "--pageviews", tmp_path / "pageviews.csv"
    out = tmp_path / "out.jsonl"
    result = json.loads(
        bicriteria("replay", *files, "--json", "--timezone", "Asia/Tokyo", "--decisions", out).stdout
    )
    answers = [json.loads(line) for line in out.read_text().splitlines()]
    counts = Counter(one["reason"] or one["ad"]["contract_id"] for one in answers)
    assert (counts["sponsor"], counts["paid"], counts["own"] + counts["exchange"]) == (48, 6, 42)
    assert [one["lane"] for one in answers[:2]] == ["sponsorship", "advice"]
    assert (result["served"], result["cardinality_opt"], result["weight_opt"]) == (6, 6, 6 * 5 + 24 * 2)
    assert result["weight"] == 6 * 5 + 2 * counts["exchange"]
