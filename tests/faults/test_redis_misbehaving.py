import asyncio
import signal
import sys
from datetime import UTC, datetime, timedelta

import pytest

from bicriteria.model.errors import Unavailable
from bicriteria.store import connection
from bicriteria.store.connection import Store
from bicriteria.store.deadline import within
from bicriteria.store.keys import CATALOG
from loadtest.servers import wait_for
from loadtest.service import Service
from tests.support.relay import relay_to
from tests.support.traffic import CONTRACTS, Traffic


def test_a_reply_lost_after_the_script_ran_counts_once(serve, own_redis):
    with relay_to(own_redis.port) as relay:
        service = serve(redis_url=relay.url)
        with Traffic(service) as traffic:
            relay.losses = 1
            traffic.wait_for_ads()
            assert (relay.losses, traffic.statuses[503]) == (0, 0), "one loss is mended unseen"
            relay.losses = 20
            traffic.wait_for_refusals()
        traffic.check(service)
        assert service.stats()["repeats"] >= 20


@pytest.mark.parametrize("deadline_seconds", [0.2, 60], ids=["the caller's deadline", "the store's own"])
async def test_one_silent_connection_has_all_of_them_replaced(own_redis, monkeypatch, deadline_seconds):
    monkeypatch.setattr(connection, "TIMEOUT_SECONDS", 1)
    with relay_to(own_redis.port) as relay:
        store = await Store.connect(relay.url)

        def many_calls():
            return asyncio.gather(*(store.call("EXISTS", "key") for _ in range(8)), return_exceptions=True)

        await many_calls()
        relay.silenced = set(relay.open)
        assert len(relay.silenced) == 8
        with pytest.raises(Unavailable):
            async with within(deadline_seconds):
                await store.call("EXISTS", "key")
        assert await many_calls() == [0] * 8
        await asyncio.to_thread(wait_for, lambda: not relay.open & relay.silenced, "them to be closed")
        await store.close()


async def test_a_scan_does_not_wait_for_ever(own_redis, monkeypatch):
    monkeypatch.setattr(connection, "TIMEOUT_SECONDS", 1)
    own_redis.client.set(CATALOG.key("a"), 1)
    with relay_to(own_redis.port) as relay:
        store = await Store.connect(relay.url)
        relay.silenced = set(relay.open)
        with pytest.raises(Unavailable, match="does not answer"):
            await asyncio.wait_for(store.keys(CATALOG), 5)
        assert await store.keys(CATALOG) == [CATALOG.key("a").encode()]
        await store.close()


def test_a_flushed_script_cache_goes_unnoticed(serve, own_redis):
    service = serve(redis_url=own_redis.url)
    with Traffic(service) as traffic:
        for _ in range(5):
            own_redis.client.script_flush()
            own_redis.client.function_flush()
            traffic.wait_for_ads(50)
    traffic.check(service)
    assert set(traffic.statuses) == {200}


def test_a_paused_redis_gets_refusals_within_the_deadline(serve, own_redis):
    service = serve(redis_url=own_redis.url)
    with Traffic(service) as traffic:
        own_redis.process.send_signal(signal.SIGSTOP)
        traffic.wait_for_refusals(16)
        assert service.client.get("/readyz").status_code == 503
        own_redis.process.send_signal(signal.SIGCONT)
    traffic.check(service)


def test_a_pageview_refused_at_its_deadline_is_not_served_later(serve, own_redis):
    service = serve(redis_url=own_redis.url, deadline_seconds=0.5)
    service.add([{"id": "linked", "goal": 99, "count_on": "view", "landing_url": "https://example.com/"}])
    ad = service.client.post("/impressions", json={"weights": {"linked": 1}}).json()["ad"]
    own_redis.process.send_signal(signal.SIGSTOP)
    responses = [
        service.client.post("/impressions", json={}),
        service.client.post("/impressions/batch", json={"impressions": [{}]}),
        service.client.post("/impressions/batch", json={"impressions": [{}], "same_page": True}),
        service.client.get(ad["view_url"]),
        service.client.get(ad["click_url"]),
    ]
    own_redis.process.send_signal(signal.SIGCONT)
    assert [response.status_code for response in responses] == [503, 503, 503, 503, 302]
    assert all("deadline" in response.json()["detail"] for response in responses[:4])
    assert service.stats()["served"] == 1


def test_a_redis_out_of_memory_refuses_whole_decisions_and_edits(serve, own_redis):
    service = serve(redis_url=own_redis.url)
    with Traffic(service) as traffic:
        own_redis.client.config_set("maxmemory", own_redis.client.info()["used_memory"] + 100_000)
        traffic.wait_for_refusals()
        own_redis.client.config_set("maxmemory", 1)
        refused = service.client.post("/contracts", json={"id": "late", "goal": 1})
        assert (refused.status_code, refused.json()["detail"]) == (503, "Redis is out of memory")
        assert service.client.get("/readyz").status_code == 503
        assert service.stats()["contracts"] == len(CONTRACTS)
        own_redis.client.config_set("maxmemory", 0)
    traffic.check(service)


# A service whose wall clock is three hours out, and steps back a minute each time that it is read.
WRONG_CLOCK = """
import itertools, sys, time
real, steps = time.time, itertools.count()
time.time = lambda: real() + float(sys.argv[1]) - 60 * (next(steps) % 100)
time.time_ns = lambda: int(time.time() * 1e9)
from bicriteria.cli import app
app(["serve"])
"""


def test_workers_whose_clocks_differ_or_step_back_agree(own_redis, tmp_path):
    ahead, behind = (Service(tmp_path / name, redis_url=own_redis.url) for name in ("ahead", "behind"))
    ahead.command, behind.command = ([sys.executable, "-c", WRONG_CLOCK, str(s)] for s in (10_800, -10_800))
    now = datetime.now(UTC)
    flight = {
        "start": (now - timedelta(minutes=10)).isoformat(),
        "end": (now + timedelta(minutes=10)).isoformat(),
    }
    with ahead, behind:
        ahead.add([{**contract, "pacing": "none", **flight} for contract in CONTRACTS])
        with Traffic(ahead, behind) as traffic:
            for service, goal in [(behind, 10**7), (ahead, 10**8), (behind, 10**9)]:
                service.client.patch("/contracts/contract-0", json={"goal": goal}).raise_for_status()
        for service in (ahead, behind):
            repeated = service.client.post("/impressions", json={"id": "0-0"}).json()
            assert repeated["ad"]["contract_id"] == traffic.ads["0-0"]
            assert service.client.get("/contracts/contract-0").json()["goal"] == 10**9
            traffic.check(service)
        # What is due rises all the time, so it agrees only as nearly as the two requests do.
        first, second = ahead.stats(), behind.stats()
        assert first["due"] == pytest.approx(second["due"], rel=0.05)
        timeless = {"due": None}
        wait_for(lambda: ahead.stats() | timeless == behind.stats() | timeless, "both to report the same")
