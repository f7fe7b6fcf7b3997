"""The demo's book fits its traffic, but for one contract, and an empty request always gets an ad."""

import random
import subprocess
import sys
from collections import Counter
from datetime import UTC, datetime, timedelta
from itertools import islice

import pytest

from bicriteria.analysis.demo import PAGEVIEWS_PER_SECOND, demo_contracts, demo_pageviews, is_demo_traffic
from bicriteria.model.pageview import Pageview

NOW = datetime(2031, 5, 1, 23, 59, tzinfo=UTC)
CONTRACTS = demo_contracts(NOW)
TRAFFIC = list(islice(demo_pageviews(random.Random(0)), 3_000))


def audience(contract):
    include = contract.targeting.include if contract.targeting else {}
    matched = sum(
        all(body["attributes"][key] in values for key, values in include.items()) for body in TRAFFIC
    )
    return matched / len(TRAFFIC) * PAGEVIEWS_PER_SECOND * (contract.end - contract.start).total_seconds()


def test_the_traffic_is_valid_and_names_only_demo_contracts():
    named = {name for body in TRAFFIC for name in Pageview.from_fields(body).weights or {}}
    assert named == {contract.id for contract in CONTRACTS}
    assert len(named) == len(CONTRACTS)
    assert all(name.startswith("demo-") for name in named)


def test_two_house_ads_take_any_pageview_for_ever():
    house = [contract for contract in CONTRACTS if contract.priority == "house"]
    assert [(c.goal, c.end, c.targeting, c.frequency_cap) for c in house] == [(None, None, None, None)] * 2


def test_one_contract_is_oversold_and_the_others_have_room():
    loads = sorted(
        contract.goal / audience(contract) for contract in CONTRACTS if contract.goal and contract.end
    )
    assert loads[-2] < 0.5 < 1.2 < loads[-1]


def test_a_flight_of_days_ends_at_midnight():
    long = [c for c in CONTRACTS if c.end and c.end - c.start > timedelta(days=1)]
    assert {(contract.end.hour, contract.end.minute) for contract in long} == {(0, 0)}


@pytest.mark.parametrize(
    ("scale", "extra", "is_own"), [(1, 0, True), (1, 1, True), (1, 50, False), (0.5, 0, False), (0, 0, False)]
)
def test_the_demo_tells_its_traffic_from_a_publishers(scale, extra, is_own):
    counts = Counter(pair for body in TRAFFIC for pair in body["attributes"].items())
    each = scale * PAGEVIEWS_PER_SECOND * 86_400 / len(TRAFFIC)
    items = [
        {"key": key, "values": [{"value": value.lower(), "per_day": n * each}]}
        for (key, value), n in counts.items()
    ]
    assert is_demo_traffic([*items, {"key": "geo", "values": [{"value": "fr", "per_day": extra}]}]) == is_own


def test_the_demo_and_the_commands_import_without_the_analysis_extra():
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['numpy', 'scipy', 'ortools', 'matplotlib']));"
        "import bicriteria.analysis.demo, bicriteria.cli.generate, bicriteria.cli.bounds"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
