"""The deciding script runs as a Redis Function where it can, and decides the same either way."""

import random

import pytest

from bicriteria.engine.upkeep import balance_shards, release_unviewed
from bicriteria.model.errors import Unavailable
from bicriteria.store.scripts import read_modules
from loadtest.servers import RedisServer, cluster
from tests.support.acl import url_for
from tests.support.instances import flight
from tests.support.rig import running_rig

TERMS = [
    {},
    {"count_on": "view"},
    {"daily_cap": 9},
    {"frequency_cap": {"impressions": 2, "seconds": 3_600}},
    {"goal": 10**6},
    flight(30) | {"daily_cap": 4, "dayparts": [{"days": ["mon", "tue"], "from": "02:00", "to": "20:00"}]},
    flight(30),
    flight(30) | {"pacing": "none"},
    flight(30) | {"pacing": "none", "overdelivery_limit": 0, "goal": 3},
]


def calls(server, command):
    counts = server.client.info("commandstats").get(f"cmdstat_{command}", {})
    return counts.get("calls", 0) - counts.get("failed_calls", 0)


async def a_busy_day(url, shards, candidates, seed=0):
    rng, outcomes = random.Random(seed), []
    async with running_rig(url, shards=shards, live=False) as rig:
        await rig.add(*({"id": f"c{n}", "goal": 20} | TERMS[n % len(TERMS)] for n in range(24)))
        for step in range(150):
            offers = [{f"c{n}": rng.random() for n in rng.sample(range(24), candidates)} for _ in range(4)]
            outcomes += await rig.decide(
                rig.question(
                    one,
                    step * 700 + n,
                    id=f"{step}-{n}",
                    user=str(rng.randrange(9)),
                    exchange_bid=n // 3 * rng.random(),
                )
                for n, one in enumerate(offers)
            )
            if step % 10 == 0:
                await rig.edit(f"c{rng.randrange(24)}", goal=rng.randrange(1, 40))
                await rig.configure(p=rng.random())
                await release_unviewed(rig.engine)
                await balance_shards(rig.engine)
        records = [await rig.records(shard) for shard in range(shards)]
        # A new catalog's versions start from the server's time, and a move's number has a random part.
        return (
            [outcome._replace(version=0) for outcome in outcomes],
            [{id: record._replace(revision=0, day_move=0) for id, record in one.items()} for one in records],
            await rig.stats(),
        )


@pytest.mark.parametrize("shards", [1, 2])
@pytest.mark.parametrize("candidates", [5, 22])
async def test_the_function_and_the_script_leave_the_same_records(server, shards, candidates):
    by_script = await a_busy_day(url_for("~* +@all -fcall", server), shards, candidates)
    assert calls(server, "fcall") == 0
    server.client.flushall()
    assert await a_busy_day(server.url, shards, candidates) == by_script
    assert calls(server, "fcall") >= 150
    assert sum(bool(outcome.contract_id) for outcome in by_script[0]) > 300


@pytest.mark.parametrize("lacking", ["fcall", "function"])
@pytest.mark.parametrize("how", ["denied", "unknown"])
async def test_a_server_without_functions_is_asked_once(tmp_path, lacking, how):
    settings = {"rename_command": f'{lacking} ""'} if how == "unknown" else {}
    with RedisServer(tmp_path, **settings) as server:
        rules = f"~* +@all -{lacking}" if how == "denied" else "~* +@all"
        async with running_rig(url_for(rules, server)) as rig:
            await rig.add({"id": "a", "goal": 9})
            assert (await rig.offer(None)).contract_id == "a"
            server.client.config_resetstat()
            assert (await rig.offer(None)).contract_id == "a"
            assert server.client.info("errorstats") == {}


async def test_a_deleted_function_is_loaded_again(server):
    async with running_rig(server.url) as rig:
        await rig.add({"id": "a", "goal": 9})
        for _ in range(3):
            assert [(await rig.offer(None)).contract_id for _ in range(2)] == ["a", "a"]
            assert len(server.client.function_list()) == 1
            server.client.function_flush()
        assert (await rig.stats()).served == 6


async def test_each_master_of_a_cluster_runs_it_with_no_other_round_trip(tmp_path):
    with cluster(tmp_path, masters=2, replicas=False) as masters:
        async with running_rig(masters[0].url, shards=2) as rig:
            await rig.add({"id": "a", "goal": 1_000})
            for n in range(20):
                assert (await rig.offer(None, id=str(n))).contract_id == "a"
        assert all(calls(master, "fcall") > 1 for master in masters)
        assert all(calls(master, "command|getkeys") == 0 for master in masters)


async def test_two_versions_run_side_by_side_on_one_store(server):
    newer = {"advice": read_modules("bicriteria.allocator")["advice"] + "\n-- another release"}
    async with running_rig(server.url) as one, running_rig(server.url, replaced=newer) as other:
        await one.add({"id": "a", "goal": 5, "overdelivery_limit": 0})
        chosen = [(await rig.offer(None)).contract_id for rig in (one, other) * 4]
    assert chosen == ["a"] * 5 + [""] * 3
    assert len(server.client.function_list()) == 2


@pytest.mark.parametrize("goal", [1, 10**6])
async def test_a_call_that_fails_leaves_nothing_for_the_next(server, goal):
    source = read_modules("bicriteria.allocator")["outcomes"]
    failing = source.replace("  earlier[pageview.id] = outcome", '  assert(pageview.id ~= "bad")')
    async with running_rig(server.url, replaced={"outcomes": failing}) as rig:
        await rig.add({"id": "a", "goal": goal, "overdelivery_limit": 0})
        assert not (await rig.offer({"other": 1})).contract_id
        with pytest.raises(Unavailable, match="assertion failed"):
            await rig.offer(None, id="bad")
        assert (await rig.offer(None)).contract_id == "a"
        stats = await rig.stats()
    assert (stats.pageviews, stats.served) == (2, 1)


async def test_records_are_read_again_only_after_another_script_has_written(server):
    async with running_rig(server.url) as rig:
        await rig.add({"id": "a", "goal": 10**6})
        reads = []
        for edited in (False, False, True, False):
            if edited:
                await rig.edit("a", goal=10**7)
            server.client.config_resetstat()
            await rig.offer(None)
            reads.append(calls(server, "hmget"))
        record = (await rig.records())["a"]
    assert (reads, record.share, record.served) == ([1, 0, 1, 0], 10**7, 4)


async def test_what_the_function_remembers_gives_way_to_restored_data(server):
    async with running_rig(server.url) as rig:
        await rig.add({"id": "a", "goal": 2, "overdelivery_limit": 0})
        await rig.offer(None)
        saved = {key: server.client.dump(key) for key in server.client.scan_iter()}
        for _ in range(2):
            assert [(await rig.offer(None)).contract_id for _ in range(2)] == ["a", ""]
            server.client.flushall()
            for key, value in saved.items():
                server.client.restore(key, 0, value)
