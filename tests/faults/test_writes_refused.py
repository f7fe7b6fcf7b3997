"""Redis answers, and takes no writes."""

import shutil
from contextlib import suppress

import pytest
import redis

from loadtest.servers import wait_for
from loadtest.service import Service
from tests.support.crashes import crash_after
from tests.support.instances import running_api

READS = [
    "/stats",
    "/contracts",
    "/contracts/a",
    "/contracts/a/history",
    "/contracts/a/schedule",
    "/contracts/a/matches",
    "/contracts?counts=true&with_state=true",
    "/console/session",
    "/contracts/export",
    "/settings",
    "/decisions",
    "/reports",
    "/reports/traffic",
    "/attributes",
]


def out_of_memory(server):
    server.client.config_set("maxmemory", 1)
    return "out of memory"


def failed_snapshot(server):
    server.client.config_set("save", "3600 1")
    shutil.rmtree(server.folder)
    with suppress(redis.ResponseError):
        server.client.bgsave()
    wait_for(lambda: server.client.info()["rdb_last_bgsave_status"] == "err", "the snapshot to fail")
    return "disk"


def replica(server):
    # Of itself, so that it never has a master to copy.
    server.client.replicaof("127.0.0.1", server.port)
    return "read-only replica"


def too_few_replicas(server):
    server.client.config_set("min-replicas-to-write", 1)
    return "min-replicas-to-write"


@pytest.fixture(params=[out_of_memory, failed_snapshot, replica, too_few_replicas])
def refuse_writes(request):
    return request.param


async def check_reads(api):
    assert {path: (await api.get(path)).status_code for path in READS} == dict.fromkeys(READS, 200)
    assert "a" in await api.explain()


@pytest.mark.parametrize("shards", [1, 3])
async def test_reads_go_on_and_a_metric_says_that_writes_do_not(server, clock, refuse_writes, shards):
    async with running_api(clock, redis_url=server.url, shards=shards) as api:
        await api.create("a", 6)
        assert (await api.metrics()).get("bicriteria_redis_writable", 1) == 1
        decisions = await api.batch([{"weights": {"a": weight}} for weight in range(60)])
        served = [weight for weight, decision in enumerate(decisions) if decision["ad"]]
        assert len(served) > 6, "only a contract beyond its goal has its shards' bins merged"
        cause = refuse_writes(server)
        await check_reads(api)
        assert (await api.stats())["weight"] == sum(served[-6:])
        metrics = await api.metrics()
        assert [
            metrics[f"bicriteria_{name}"] for name in ("redis_up", "scrape_complete", "redis_writable")
        ] == [1, 1, 0]
        refused = await api.post("/impressions", json={})
        assert (refused.status_code, cause in refused.json()["detail"]) == (503, True)


async def interrupt_an_edit(url, clock, calls):
    """Returns whether the edit had more calls to make."""
    async with running_api(clock, redis_url=url) as api:
        await api.create("a", 6)
        with crash_after(api.engine.store, calls) as state:
            await api.engine.editor.patch("a", {"goal": 7})
    return state["crashed"]


async def test_a_worker_starts_and_reads_wherever_an_edit_was_interrupted(server, clock):
    goals = []
    while await interrupt_an_edit(server.url, clock, len(goals)):
        too_few_replicas(server)
        async with running_api(clock, redis_url=server.url) as api:
            await check_reads(api)
            goals.append((await api.contract("a"))["goal"])
            server.client.config_set("min-replicas-to-write", 0)
            await api.engine.publish()
            assert (await api.contract("a"))["goal"] in {goals[-1], 7}
            assert (await api.decide())["ad"]
        server.client.flushall()
    assert goals == sorted(goals)
    assert set(goals) == {6, 7}


async def test_the_service_starts_while_a_shard_lacks_an_edit(server, clock, tmp_path):
    async with running_api(clock, redis_url=server.url) as api:
        await api.create("a", 6)
        totals = api.engine.shards[0].space.key("totals")
    server.client.delete(totals)
    out_of_memory(server)
    with Service(tmp_path / "service", redis_url=server.url, p=0.5) as service:
        assert [service.client.get(path).status_code for path in ("/stats", "/readyz")] == [200, 503]
