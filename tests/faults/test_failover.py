"""Replication is asynchronous, so these may lose the last impressions. Run with -s to see how many."""

from urllib.parse import urlsplit

import pytest
import redis
from redis.crc import key_slot

from bicriteria.store.keys import CATALOG, shard_spaces
from loadtest.servers import SENTINEL_GROUP, RedisServer, cluster, sentinel_group, wait_for
from tests.support.relay import relay_to
from tests.support.traffic import Traffic


def test_sentinel_replaces_a_killed_master(serve, tmp_path):
    with sentinel_group(tmp_path) as (url, master, replica):
        service = serve(redis_url=url)
        with Traffic(service) as traffic:
            master.kill()
            traffic.wait_for_refusals()
            before = len(traffic.ads)
        assert replica.is_master()
        assert traffic.check(service, may_lose=True) < before / 2


def test_a_master_that_is_shut_down_hands_over_everything(serve, tmp_path):
    with sentinel_group(tmp_path) as (url, master, _):
        service = serve(redis_url=url)
        with Traffic(service) as traffic:
            master.process.terminate()
            traffic.wait_for_refusals()
        traffic.check(service)


def test_the_service_leaves_a_master_that_sentinel_has_replaced(serve, tmp_path):
    with sentinel_group(tmp_path) as (url, master, replica):
        service = serve(redis_url=url)
        port = int(urlsplit(url).netloc.rpartition(":")[2])
        # Sentinel cannot demote this one, so only the service's own check can move it.
        master.client.execute_command("ACL SETUSER default -replicaof -slaveof")
        with Traffic(service) as traffic, redis.Redis("127.0.0.1", port, protocol=2) as sentinel:
            wait_for(lambda: sentinel.sentinel_failover(SENTINEL_GROUP), "the failover to start")
            wait_for(replica.is_master, "the promotion")
            promoted_with = replica.client.dbsize()
            wait_for(lambda: replica.client.dbsize() > promoted_with + 100, "decisions on the new master")
        traffic.check(service, may_lose=True)


@pytest.mark.parametrize("serves_stale_data", ["yes", "no"])
def test_the_service_follows_a_failover_behind_one_address(serve, tmp_path, serves_stale_data):
    with (
        RedisServer(tmp_path / "old", replica_serve_stale_data=serves_stale_data) as old,
        RedisServer(tmp_path / "new", replicaof=f"127.0.0.1 {old.port}") as new,
        relay_to(old.port) as address,
    ):
        new.wait_until_in_sync()
        service = serve(redis_url=address.url)
        with Traffic(service) as traffic:
            old.client.execute_command("FAILOVER")
            wait_for(new.is_master, "the promotion")
            # The address follows a moment later, and leaves the open connections where they are.
            traffic.wait_for_refusals()
            address.target = new.port
            wait_for(lambda: service.client.get("/readyz").is_success, "the service to reconnect", 10)
        traffic.check(service)


def owner_of(space, nodes):
    slot = key_slot(space.prefix.encode())
    ranges = nodes[0].client.execute_command("CLUSTER SLOTS")
    [port] = [master[1] for first, last, master, *_ in ranges if first <= slot <= last]
    return slot, next(node for node in nodes if node.port == port)


def test_a_cluster_replaces_a_killed_master(serve, tmp_path):
    with cluster(tmp_path, node_timeout_milliseconds=2_000) as nodes:
        _, victim = owner_of(CATALOG, nodes)
        service = serve(redis_url=victim.url, shards=6)
        with Traffic(service) as traffic:
            victim.kill()
            traffic.wait_for_refusals()
            before = len(traffic.ads)
        assert sum(node.is_master() for node in nodes) == 3
        assert traffic.check(service, may_lose=True) < before / 2
        assert service.client.patch("/contracts/contract-0", json={"weight": 2}).status_code == 200


def migrate(slot, source, target, masters, meanwhile=lambda: None):
    source_id, target_id = (node.client.execute_command("CLUSTER MYID") for node in (source, target))
    target.client.execute_command("CLUSTER SETSLOT", slot, "IMPORTING", source_id)
    source.client.execute_command("CLUSTER SETSLOT", slot, "MIGRATING", target_id)
    meanwhile()
    while keys := source.client.execute_command("CLUSTER GETKEYSINSLOT", slot, 50):
        source.client.migrate("127.0.0.1", target.port, keys, 0, 5_000)
    for node in dict.fromkeys([target, source, *masters]):
        node.client.execute_command("CLUSTER SETSLOT", slot, "NODE", target_id)
    assert target.client.execute_command("CLUSTER COUNTKEYSINSLOT", slot) > 0


def test_migrating_slots_under_load_loses_nothing(serve, tmp_path):
    with cluster(tmp_path) as nodes:
        masters = nodes[:3]
        service = serve(
            redis_url="redis+cluster://" + ",".join(f"127.0.0.1:{n.port}" for n in masters), shards=3
        )
        with Traffic(service) as traffic:
            for space in (shard_spaces(3)[0], CATALOG):
                slot, source = owner_of(space, nodes)
                target = masters[(masters.index(source) + 1) % 3]
                migrate(slot, source, target, masters)
                traffic.wait_for_ads()
        traffic.check(service)


def test_a_slot_moves_to_a_master_that_had_none_without_a_refusal(serve, tmp_path):
    with cluster(tmp_path, masters=2, replicas=False, spares=2) as nodes:
        service = serve(redis_url=nodes[0].url, deadline_seconds=10)
        with Traffic(service) as traffic:
            for space, target in zip((shard_spaces(1)[0], CATALOG), nodes[2:], strict=True):

                def is_asked_again_and_again(target=target):
                    asked = target.client.info("errorstats").get("errorstat_TRYAGAIN", {"count": 0})
                    assert set(traffic.statuses) == {200}
                    return asked["count"] > 12

                slot, source = owner_of(space, nodes)
                migrate(slot, source, target, nodes, lambda: wait_for(is_asked_again_and_again, "calls", 10))
                traffic.wait_for_ads()
                assert service.client.patch("/contracts/contract-0", json={"weight": 2}).status_code == 200
        assert set(traffic.statuses) == {200}
        assert service.stats()["served"] == len(traffic.ads)
        assert "Traceback" not in service.output()
