"""With many candidates Redis sees only a few, and everything that is promised still holds."""

import json
import random
from collections import Counter
from functools import partial

import pytest

from bicriteria.allocator.deciding.shortlisting import Shortlister
from bicriteria.analysis.optima import Instance
from bicriteria.engine.upkeep import balance_shards, release_unviewed
from bicriteria.reporting.decision_log import open_log
from tests.support.instances import HOUR, flight

MANY = 60
WHOLE = partial(Shortlister, few=10**9)


def book(count=MANY, seed=0, **terms):
    rng = random.Random(seed)
    return [{"id": f"c{n}", "goal": 10**6, "weight": rng.lognormvariate(0, 1), **terms} for n in range(count)]


async def totals_of(rig):
    return (await rig.engine.shards[0].read())[0]


async def served(rig):
    return {id: one.served for id, one in (await rig.standings()).items()}


async def test_redis_reads_as_few_records_with_many_candidates_as_with_twenty(start_rig, redis):
    sent = []
    for count in (20, 1_000):
        rig = await start_rig(decision_log_size=0)
        await rig.add(*book(count))
        for _ in range(5):
            await rig.offer(None)
        redis.client.config_resetstat()
        for _ in range(50):
            assert (await rig.offer(None)).contract_id
        sent.append(redis.client.info("stats")["total_net_input_bytes"])
    assert sent[1] < 1.1 * sent[0]


@pytest.mark.parametrize("shards", [1, 3])
async def test_concurrent_pageviews_fill_every_small_goal_and_none_twice(start_rig, shards):
    rig = await start_rig(shards=shards)
    await rig.add(*book(goal=2, overdelivery_limit=0))
    outcomes = await rig.decide(rig.question(None, id=str(n)) for n in range(300))
    assert Counter(one.contract_id for one in outcomes if one.contract_id) == {
        f"c{n}": 2 for n in range(MANY)
    }


async def test_a_user_who_has_reached_the_favourites_caps_gets_each_of_the_others(rig):
    await rig.add(*book(frequency_cap={"impressions": 1, "seconds": 600}))
    outcomes = [await rig.offer(None, user="u") for _ in range(MANY + 1)]
    assert sorted(one.contract_id for one in outcomes) == sorted(["", *(f"c{n}" for n in range(MANY))])
    assert (await totals_of(rig)).widened > 0


async def test_daily_caps_are_reached_and_not_passed_on_either_day(rig):
    await rig.add(*book(daily_cap=2))
    for day in (1, 2):
        await rig.decide(rig.question(None, day * 24 * HOUR - 150 + n) for n in range(150))
        assert set((await served(rig)).values()) == {2 * day}


async def test_a_shard_that_has_spent_its_part_of_a_daily_cap_asks_at_once(start_rig):
    rig = await start_rig(shards=2)
    await rig.add(*book(20), {"id": "best", "goal": 10**8, "weight": 100, "daily_cap": 12})
    chosen = [(await rig.offer(None, user="u")).contract_id for _ in range(13)]
    assert [id == "best" for id in chosen] == [True] * 12 + [False]


async def test_an_edit_is_seen_by_the_next_decision(rig):
    await rig.add(*book(goal=1, overdelivery_limit=0))
    await rig.decide(rig.question(None) for _ in range(MANY + 5))
    await rig.edit("c7", goal=2)
    assert [(await rig.offer(None)).contract_id for _ in range(2)] == ["c7", ""]


async def test_a_flight_that_opens_or_ends_changes_a_kept_match(rig):
    later = {"id": "later", "goal": 10**6, "weight": 1e6, "pacing": "none"}
    await rig.add(*book(), later | flight(2) | {"start": flight(1)["end"]})
    chosen = [
        (await rig.offer(None, seconds)).contract_id for seconds in (HOUR - 1, HOUR, 2 * HOUR, HOUR + 1)
    ]
    assert [id == "later" for id in chosen] == [False, True, False, True]


async def test_a_contract_that_is_never_listed_is_heard_from_again(start_rig):
    one = await start_rig()
    other = await start_rig(fresh=False, clock=one.clock)
    await one.add(*book(goal=1, overdelivery_limit=0, count_on="view"))
    await one.decide(one.question(None) for _ in range(MANY + 5))
    one.clock.now += 600
    await release_unviewed(other.engine)
    outcomes = [await one.offer(None) for _ in range(2 * MANY)]
    assert sum(bool(outcome.contract_id) for outcome in outcomes) == MANY


async def test_a_large_book_is_renewed_at_a_bounded_rate(start_rig):
    class Counting(Shortlister):
        def shortlist(self, question, match):
            shortlist = super().shortlist(question, match)
            renewed.append(shortlist.rest.asked)
            return shortlist

    renewed, rig = [], await start_rig(shortlister=Counting)
    await rig.add(*book(1_000))
    for _ in range(3):
        await rig.offer(None)
    counts = []
    for at in (40, 45):
        renewed.clear()
        await rig.decide(rig.question(None, at) for _ in range(800))
        counts.append(sum(renewed))
    assert counts == pytest.approx([600, 100], abs=1)


async def test_a_new_worker_gets_quotes_for_flights_that_have_reached_their_limits(start_rig):
    one = await start_rig()
    await one.add(*book(goal=1, overdelivery_limit=0, pacing="none", **flight(24)))
    await one.decide(one.question(None, n) for n in range(2 * MANY))
    await one.configure(p=0.25)
    other = await start_rig(fresh=False, clock=one.clock)
    assert (await other.offer(None)).contract_id == ""
    assert set((await served(one)).values()) == {1}


async def test_sponsorships_and_house_ads_keep_their_shares(rig):
    others = [
        {"id": "sponsor", "priority": "sponsorship", "share": 0.25},
        {"id": "house", "priority": "house", "weight": 0},
    ]
    await rig.add(*book(frequency_cap={"impressions": 1, "seconds": 600}), *others)
    await rig.decide(rig.question(None, user="u") for _ in range(200))
    counts = await served(rig)
    assert counts["sponsor"] == pytest.approx(50, abs=1)
    assert counts["house"] == 200 - MANY - counts["sponsor"]
    assert (await rig.stats()).pageviews == 200


async def test_a_page_gets_no_contract_twice(rig):
    await rig.add(*book())
    await rig.offer(None)
    outcomes = await rig.engine.decider.decide_page([rig.question(None) for _ in range(20)])
    assert len({outcome.contract_id for outcome in outcomes} - {""}) == 20


@pytest.mark.parametrize(
    "terms", [{}, flight(24) | {"pacing": "none"}, flight(24)], ids=["open", "none", "even"]
)
@pytest.mark.parametrize("bids", [False, True], ids=["no bids", "bids"])
async def test_two_workers_with_shortlists_do_as_well_as_whole_lists(start_rig, terms, bids):
    results = []
    for shortlister in (WHOLE, Shortlister):
        rng, one = random.Random(0), await start_rig(shortlister=shortlister)
        rigs = [one, await start_rig(fresh=False, clock=one.clock, shortlister=shortlister)]
        await one.add(*book(24, goal=100, **terms))
        for step in range(200):
            rig, fields = rigs[step % 2], lambda: {"exchange_bid": rng.expovariate(1)} if bids else {}  # noqa: B023
            await rig.decide(rig.question(None, (step + n / 15) * 432, **fields()) for n in range(15))
        stats = await one.stats()
        results.append((stats.weight + stats.exchange_weight, stats.cardinality))
    assert results[1] == pytest.approx(results[0], rel=0.01)
    assert (await totals_of(one)).shortlisted > 2_900


@pytest.mark.parametrize("terms", [{}, flight(24)], ids=["open", "even"])
async def test_large_goals_are_quoted_seldom_and_served_as_from_whole_lists(start_rig, terms):
    class Counting(Shortlister):
        def hear(self, ids, quotes, version):
            heard.extend(ids)
            super().hear(ids, quotes, version)

    heard, weights = [], []
    for shortlister in (WHOLE, Counting):
        one = await start_rig(shortlister=shortlister)
        rigs = [one, await start_rig(fresh=False, clock=one.clock, shortlister=shortlister)]
        await one.add(*book(24, goal=100_000, **terms))
        for step in range(600):
            rig = rigs[step % 2]
            await rig.decide(rig.question(None, HOUR + step / 100) for _ in range(5))
        stats = await one.stats()
        assert stats.served == 3_000
        weights.append(stats.weight)
    assert weights[1] == pytest.approx(weights[0], rel=0.003)
    assert len(heard) < 600


@pytest.mark.parametrize("shards", [1, 2])
@pytest.mark.parametrize("seed", range(3))
async def test_slack_stays_positive_and_the_live_bounds_stay_true(start_rig, seed, shards):
    rng, one = random.Random(seed), await start_rig(shards=shards)
    rigs = [one, await start_rig(fresh=False, clock=one.clock, shards=shards)]
    kinds = [{}, flight(1), flight(1) | {"pacing": "none"}, {"count_on": "view"}, {"overdelivery_limit": 0}]
    goals = {f"c{n}": rng.choice([1, 3, 10]) for n in range(30)}
    await one.add(*({"id": id, "goal": goal, **rng.choice(kinds)} for id, goal in goals.items()))
    instance = Instance(goals)
    for step in range(30):
        rig = rng.choice(rigs)
        offers = [
            {id: rng.lognormvariate(step / 10, 1) for id in rng.sample(list(goals), 20)} for _ in range(8)
        ]
        await rig.decide(rig.question(weights, step * 100) for weights in offers)
        await release_unviewed(rig.engine)
        await balance_shards(rig.engine)
        for weights in offers:
            instance.add(weights)
        report = await one.engine.reporter.report()
        assert report.stats.weight_bound >= instance.weight_optimum() * (1 - 1e-3)
        assert report.stats.cardinality_bound >= instance.cardinality_optimum() - 1e-9
        assert min(min(totals.weight_slack, totals.cardinality_slack) for totals in report.shards) > -1e-6


async def test_one_seed_gives_one_run(start_rig):
    runs = []
    for _ in range(2):
        rig = await start_rig(live=False)
        await rig.add(*book(goal=50, **flight(1)))
        outcomes = await rig.decide(rig.question(None, n * 2) for n in range(1_500))
        runs.append([outcome.contract_id for outcome in outcomes])
    assert runs[0] == runs[1]


async def test_each_shard_counts_the_traffic_of_contracts_that_it_does_not_list(start_rig):
    rig = await start_rig(shards=2)
    await rig.add(*book(20, goal=10**5))
    await rig.decide(rig.question(None, user="u") for _ in range(16_000))
    seen = [[record.seen for record in (await rig.records(shard)).values()] for shard in (0, 1)]
    busy, idle = sorted(seen, key=sum, reverse=True)
    # Each sampled pageview shows every tenth of the twenty.
    assert 16_000 / 10 / 2 < min(busy) <= max(busy) < 16_000 / 10 * 1.5
    assert set(idle) == {0}


async def test_counting_a_contracts_traffic_does_not_undo_a_move_of_its_goal(start_rig):
    rig = await start_rig(shards=2)
    await rig.add(*book(20, goal=10**5))
    shares = []
    for _ in range(2):
        await rig.decide(rig.question(None, user="u") for _ in range(2_000))
        if not shares:
            await balance_shards(rig.engine)
        shares.append([record.share for shard in (0, 1) for record in (await rig.records(shard)).values()])
    assert shares[1] == shares[0]
    assert 10**5 / 2 not in shares[0]


async def logged(rig, size):
    log = await open_log(rig.engine.shards, size, rig.engine.log_reach)
    return log.dropped, [
        json.loads(line) for line in b"".join([one async for one in log.chunks]).splitlines()
    ]


async def test_the_log_has_every_candidate_and_stores_them_seldom(start_rig, redis):
    rig = await start_rig(decision_log_size=3_000)
    contracts = [one | {"targeting": {"include": {"section": str(n % 2)}}} for n, one in enumerate(book(400))]
    await rig.add(*contracts)
    for first in range(0, 5_000, 25):
        await rig.decide(
            rig.question(None, id=str(n), attributes={"section": str(n % 2), "page": f"/{n}"})
            for n in range(first, first + 25)
        )
    dropped, lines = await logged(rig, 3_000)
    assert (dropped, [line["id"] for line in lines]) == (2_000, [str(n) for n in range(2_000, 5_000)])
    for section in (0, 1):
        weights = {one["id"]: one["weight"] for one in contracts[section::2]}
        assert all(line["weights"] == weights for line in lines[section::2])
    assert redis.client.memory_usage(rig.engine.shards[0].space.key("log"), samples=0) < 3_750 * 400


async def test_a_worker_that_was_idle_logs_its_list_again(start_rig):
    idle = await start_rig(decision_log_size=400)
    busy = await start_rig(fresh=False, decision_log_size=400)
    await idle.add(*book())
    await idle.offer(None)
    await busy.decide(busy.question({"c0": 1}) for _ in range(600))
    await idle.offer(None)
    dropped, lines = await logged(idle, 400)
    assert (dropped, len(lines), len(lines[-1]["weights"])) == (202, 400, MANY)


async def test_the_log_leaves_out_what_the_page_barred(rig):
    await rig.add(*book())
    await rig.offer(None)
    first, _ = await rig.engine.decider.decide_page([rig.question(None) for _ in range(2)])
    _, lines = await logged(rig, 10)
    assert set(lines[1]["weights"]) - set(lines[2]["weights"]) == {first.contract_id}


async def test_contracts_that_the_shard_lacks_so_far_do_not_keep_the_others_from_serving(start_rig):
    rig = await start_rig()
    importer = await start_rig(fresh=False)
    await rig.add({"id": "old", "goal": 10, "weight": 1e-6})

    async def not_yet():
        pass

    importer.engine.editor._publish = not_yet
    await importer.add(*book(700))
    await rig.engine.catalog.refresh()
    assert (await totals_of(rig)).version < rig.engine.catalog.version
    assert (await rig.offer(None)).contract_id == "old"
