"""The steps of docs/storage.md, under load."""

import json
import shutil
import subprocess
from collections import Counter

import pytest
from redis.crc import key_slot

from bicriteria.store.embedded import embedded_server
from bicriteria.store.keys import CATALOG
from loadtest.servers import RedisServer, cluster, wait_for
from loadtest.service import Service
from tests.support.commands import bicriteria, refusal
from tests.support.packages import program
from tests.support.traffic import CONTRACTS, Traffic, check_books


def restore(backup, folder):
    folder.mkdir(mode=0o700, parents=True)
    shutil.copy(backup, folder / "appendonly.aof")


def check_restored(service, traffic, before, after):
    stats, deliveries = check_books(service)
    log = [json.loads(line) for line in service.client.get("/decisions").text.splitlines()]
    logged = {line["id"]: line["outcome"]["contract_id"] for line in log}
    assert before <= set(logged)
    assert len(logged) == stats["served"] < after
    assert logged.items() <= traffic.ads.items()
    assert Counter(logged.values()) == Counter({id: one["served"] for id, one in deliveries.items()})
    assert service.client.post("/impressions", json={}).json()["ad"]


def test_a_backup_of_the_embedded_server_restores(serve, tmp_path):
    service, backup = serve(), tmp_path / "backup.rdb"
    with Traffic(service) as traffic:
        before = set(traffic.ads.copy())
        bicriteria("backup", backup, "--data-dir", service.folder / "data")
    assert backup.stat().st_mode & 0o077 == 0
    restore(backup, tmp_path / "restored" / "data")
    with Service(tmp_path / "restored") as restored:
        check_restored(restored, traffic, before, len(traffic.ads))


def test_a_backup_of_your_own_redis_restores(serve, own_redis, tmp_path):
    command = [
        program("redis-cli", "valkey-cli"),
        "-p",
        str(own_redis.port),
        "--rdb",
        tmp_path / "backup.rdb",
    ]
    with Traffic(serve(redis_url=own_redis.url)) as traffic:
        before = set(traffic.ads.copy())
        subprocess.run(command, check=True, capture_output=True)
    restore(tmp_path / "backup.rdb", tmp_path / "new")
    with (
        RedisServer(tmp_path / "new") as server,
        Service(tmp_path / "restored", redis_url=server.url) as restored,
    ):
        check_restored(restored, traffic, before, len(traffic.ads))


def test_a_backup_replaces_a_file_only_when_forced(tmp_path):
    with embedded_server(tmp_path / "data"):
        pass
    earlier, link = tmp_path / "earlier.rdb", tmp_path / "latest.rdb"
    earlier.write_bytes(b"last night's")
    link.symlink_to(earlier)
    for out in (earlier, link):
        assert "--force" in refusal("backup", out, "--data-dir", tmp_path / "data")
    assert earlier.read_bytes() == b"last night's"
    bicriteria("backup", earlier, "--data-dir", tmp_path / "data", "--force")
    assert earlier.read_bytes().startswith((b"REDIS", b"VALKEY"))


def snapshot(server, to):
    server.client.save()
    return shutil.copy(server.folder / "dump.rdb", to)


@pytest.mark.parametrize("catalog_first", [True, False])
def test_a_cluster_restores_from_its_masters_snapshots(serve, tmp_path, catalog_first):
    """The snapshots are of different instants, and contracts are edited and added between them."""
    slot = key_slot(CATALOG.prefix.encode())
    order = sorted(range(3), key=lambda master: (master == slot * 3 // 16_384) != catalog_first)
    with cluster(tmp_path / "old", replicas=False) as masters:
        service = serve(redis_url=masters[0].url, shards=6)
        with Traffic(service) as traffic:
            before = set(traffic.ads.copy())
            for step, master in enumerate(order):
                snapshot(masters[master], tmp_path / f"{master}.rdb")
                service.client.patch("/contracts/contract-0", json={"goal": 900 + step}).raise_for_status()
                service.add([{"id": f"late-{step}", "goal": 60, "overdelivery_limit": 0}])
                traffic.wait_for_ads(100)
        service.stop()

    with cluster(tmp_path / "new", replicas=False) as masters:
        for number, master in enumerate(masters):
            master.kill()
            shutil.rmtree(master.folder / "appendonlydir")
            shutil.copy(tmp_path / f"{number}.rdb", master.folder / "appendonly.aof")
            master.start()
        for master in masters:
            wait_for(lambda m=master: m.client.cluster("INFO")["cluster_state"] == "ok", "the cluster")
        with Service(tmp_path / "restored", redis_url=masters[0].url) as restored:
            check_restored(restored, traffic, before, len(traffic.ads))
            goals = {one["id"]: one["goal"] for one in restored.client.get("/contracts").json()["items"]}
            assert goals["contract-0"] == (CONTRACTS[0]["goal"] if catalog_first else 901)
            assert ("late-0" in goals) != catalog_first
            # Some shards have never seen this contract, or else remember it from the catalog's lost future.
            restored.add([{"id": "late-0", "goal": 30, "overdelivery_limit": 0}])

            def delivered():
                pageviews = [{"weights": {"late-0": 1}}] * 200
                restored.client.post("/impressions/batch", json={"impressions": pageviews}).raise_for_status()
                return restored.client.get("/contracts/late-0").json()["delivery"]["served"]

            wait_for(lambda: delivered() >= 30, "the whole goal to be delivered", 20)
            assert delivered() == 30
