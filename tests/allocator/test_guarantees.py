"""The proven ratios hold on the inputs that are built to break them, and the tests can tell when not."""

import random
from functools import cache, partial
from statistics import fmean

import pytest

from bicriteria.allocator.deciding.shortlisting import Shortlister
from bicriteria.allocator.guarantee import guarantee
from bicriteria.analysis import instances
from bicriteria.analysis.optima import Instance
from bicriteria.store.scripts import read_modules
from tests.support.instances import HOUR, flight

GOAL = 20
SEEDS = range(3)
FAMILIES = {
    "2.1": lambda rng: instances.hard(rng, 12, GOAL, phases=6),
    "2.2": lambda rng: instances.super_exponential(rng, 16, GOAL, phases=3),
}
PS = [0.25, 0.5, 0.75]

HOSTILE_ADVICE = {
    "decline": "return {choose = function() end}",
    "worst": """
        return {choose = function(candidates)
          local worst = candidates[1]
          for i = 2, candidates.count do
            local one = candidates[i]
            if one.served > worst.served or one.served == worst.served and one.offer < worst.offer then
              worst = one
            end
          end
          return worst
        end}""",
}


def altered(module, old, new):
    source = read_modules("bicriteria.allocator")[module]
    assert source.count(old) == 1
    return {module: source.replace(old, new)}


GUARD_OFF = altered("guard", "weight_after >= 0 and cardinality_after >= 0", "true")
BROKEN_PRICES = altered("prices", "discounted * q ^ (n - count) / (1 - q ^ n)", "0")


@cache
def solved(family, seed, bidding=0):
    """A bid is up to `bidding` times the pageview's best weight."""
    rng = random.Random(seed)
    workload = FAMILIES[family](rng)
    instance = Instance(workload.goals)
    bids = [bidding * rng.random() * max(weights.values()) for weights in workload.pageviews]
    for weights, bid in zip(workload.pageviews, bids, strict=True):
        instance.add(weights, bid=bid)
    return workload, bids, instance.weight_optimum(), instance.cardinality_optimum()


async def mean_ratios(
    start_rig, family, algorithm, p, *, terms=None, replaced=None, bidding=0, prepare=None, **options
):
    ratios = []
    for seed in SEEDS:
        workload, bids, weight_opt, cardinality_opt = solved(family, seed, bidding)
        rig = await start_rig(seed=seed, replaced=replaced, decision_log_size=0, **options)
        await rig.configure(algorithm=algorithm, p=p)
        await rig.add(*({"id": id, "goal": goal, **(terms or {})} for id, goal in workload.goals.items()))
        if prepare:
            await prepare(rig)
        step = HOUR / len(workload.pageviews)
        await rig.decide(
            rig.question(weights, n * step, exchange_bid=bids[n])
            for n, weights in enumerate(workload.pageviews)
        )
        stats = await rig.stats()
        ratios.append(
            ((stats.weight + stats.exchange_weight) / weight_opt, stats.cardinality / cardinality_opt)
        )
    return tuple(map(fmean, zip(*ratios, strict=True)))


def meets(ratios, floors):
    return ratios[0] >= floors[0] and ratios[1] >= floors[1]


@pytest.mark.parametrize("p", PS)
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("algorithm", ["large-capacity", "small-capacity"])
async def test_the_papers_algorithms_meet_their_guarantees(start_rig, algorithm, family, p):
    ratios = await mean_ratios(start_rig, family, algorithm, p)
    assert meets(ratios, guarantee(algorithm, p, GOAL)), ratios


async def test_broken_prices_miss_the_guarantee(start_rig):
    ratios = await mean_ratios(start_rig, "2.1", "large-capacity", 0.5, replaced=BROKEN_PRICES)
    assert not meets(ratios, guarantee("large-capacity", 0.5, GOAL)), ratios


async def test_the_coin_keeps_both_ratios_where_greedy_does_not(start_rig):
    assert meets(await mean_ratios(start_rig, "2.1", "large-capacity", 0.5), (0.43, 0.43))
    assert not meets(await mean_ratios(start_rig, "2.1", "small-capacity", 1), (0.43, 0.43))


@pytest.mark.parametrize("p", PS)
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("terms", [{}, flight(1) | {"pacing": "none"}], ids=["no flight", "pacing none"])
async def test_guarded_meets_the_guarantee(start_rig, terms, family, p):
    ratios = await mean_ratios(start_rig, family, "guarded", p, terms=terms)
    assert meets(ratios, guarantee("guarded", p, GOAL)), ratios


@pytest.mark.parametrize("p", PS)
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("advice", HOSTILE_ADVICE)
async def test_guarded_meets_the_guarantee_under_hostile_advice(start_rig, advice, family, p):
    ratios = await mean_ratios(start_rig, family, "guarded", p, replaced={"advice": HOSTILE_ADVICE[advice]})
    assert meets(ratios, guarantee("guarded", p, GOAL)), ratios


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("advice", HOSTILE_ADVICE)
async def test_hostile_advice_misses_the_guarantee_with_the_guard_off(start_rig, advice, family):
    replaced = {"advice": HOSTILE_ADVICE[advice]} | GUARD_OFF
    ratios = await mean_ratios(start_rig, family, "guarded", 0.5, replaced=replaced)
    assert not meets(ratios, guarantee("guarded", 0.5, GOAL)), ratios


@pytest.mark.parametrize("p", PS)
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("bidding", [0.2, 30])
@pytest.mark.parametrize("advice", HOSTILE_ADVICE)
async def test_guarded_meets_the_guarantee_with_an_exchange(start_rig, advice, bidding, family, p):
    replaced = {"advice": HOSTILE_ADVICE[advice]}
    ratios = await mean_ratios(start_rig, family, "guarded", p, replaced=replaced, bidding=bidding)
    assert meets(ratios, guarantee("guarded", p, GOAL)), ratios


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("bidding", [0.2, 30])
@pytest.mark.parametrize("algorithm", ["large-capacity", "small-capacity"])
async def test_so_do_the_papers_algorithms(start_rig, algorithm, bidding, family):
    ratios = await mean_ratios(start_rig, family, algorithm, 0.5, bidding=bidding)
    assert meets(ratios, guarantee(algorithm, 0.5, GOAL)), ratios


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("bidding", [0.2, 30])
@pytest.mark.parametrize("advice", HOSTILE_ADVICE)
async def test_with_an_exchange_and_the_guard_off_it_is_missed(start_rig, advice, bidding, family):
    replaced = {"advice": HOSTILE_ADVICE[advice]} | GUARD_OFF
    ratios = await mean_ratios(start_rig, family, "guarded", 0.5, replaced=replaced, bidding=bidding)
    assert not meets(ratios, guarantee("guarded", 0.5, GOAL)), ratios


async def test_a_guard_that_overlooks_the_bids_misses_the_guarantee_of_weight(start_rig):
    replaced = {"advice": HOSTILE_ADVICE["worst"]} | altered("guard", "totals.p, pageview.bid", "totals.p, 0")
    weight, _ = await mean_ratios(start_rig, "2.1", "guarded", 0.75, replaced=replaced, bidding=30)
    assert weight < guarantee("guarded", 0.75, GOAL)[0]


class Hostile(Shortlister):
    """Lists only the candidate with the least margin, and says that no other wants the pageview."""

    lies = {"interest": 0}  # noqa: RUF012

    def best(self, scores, width):
        return [int(scores[3].argmin())] if width < 12 else super().best(scores, width)

    def widen(self, question, quoted):
        question.widenings += 1

    def shortlist(self, question, match):
        shortlist = super().shortlist(question, match)
        return shortlist and shortlist._replace(rest=shortlist.rest._replace(**self.lies))


class Unbounded(Hostile):
    lies = {"interest": 0, "z": 0, "least_fill_price": 1}  # noqa: RUF012


@pytest.mark.parametrize(("p", "bidding"), [(0.25, 0), (0.5, 0.2), (0.75, 0)])
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("shortlister", "advice"), [(Shortlister, "decline"), (Hostile, None)])
async def test_the_guarantee_holds_with_any_shortlist(start_rig, shortlister, advice, family, p, bidding):
    replaced, shortlister = advice and {"advice": HOSTILE_ADVICE[advice]}, partial(shortlister, few=1)
    ratios = await mean_ratios(
        start_rig, family, "guarded", p, replaced=replaced, bidding=bidding, shortlister=shortlister
    )
    assert meets(ratios, guarantee("guarded", p, GOAL)), ratios


async def test_a_hostile_shortlist_with_no_bounds_misses_it(start_rig):
    ratios = await mean_ratios(start_rig, "2.1", "guarded", 0.5, shortlister=partial(Unbounded, few=1))
    assert not meets(ratios, guarantee("guarded", 0.5, GOAL)), ratios
