import asyncio
import json
import subprocess
import traceback

import pytest

from bicriteria.model.errors import Incompatible, InvalidInput, Unavailable
from bicriteria.store.connection import Store
from bicriteria.store.health import configuration_warnings
from bicriteria.store.keys import MANIFEST
from loadtest.servers import RedisServer, cluster, free_port
from tests.support.commands import run
from tests.support.packages import program
from tests.support.rig import running_rig


async def check_serves(url):
    async with running_rig(url) as rig:
        await rig.add({"id": "a", "goal": 1})
        assert (await rig.offer(None)).contract_id == "a"


async def test_a_password_is_used_and_never_shown(tmp_path):
    with RedisServer(tmp_path, requirepass="p@ss/word") as server:
        await check_serves(f"redis://:p%40ss%2Fword@127.0.0.1:{server.port}/2")
        with pytest.raises(Unavailable, match="refused the user name or password") as refusal:
            await Store.connect(f"redis://:guess@127.0.0.1:{server.port}")
        assert "guess" not in str(refusal.value)


async def test_tls_is_used_and_the_certificate_is_checked(tmp_path):
    binary = program("redis-server", "valkey-server")  # the embedded one has no TLS
    key, certificate, port = tmp_path / "key.pem", tmp_path / "certificate.pem", free_port()
    command = [program("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-keyout", key]
    command += ["-out", certificate, "-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    await asyncio.to_thread(subprocess.run, command, check=True, capture_output=True)
    tls = {"tls_port": port, "tls_cert_file": certificate, "tls_key_file": key, "tls_auth_clients": "no"}
    with RedisServer(tmp_path, binary=binary, **tls):
        await check_serves(f"rediss://127.0.0.1:{port}?ssl_ca_certs={certificate}")
        with pytest.raises(Unavailable, match="certificate verify failed"):
            await Store.connect(f"rediss://127.0.0.1:{port}")


@pytest.mark.parametrize(
    "url",
    [
        "localhost:6379",
        "http://127.0.0.1",
        "redis://127.0.0.1:port",
        "redis+sentinel://127.0.0.1:1",
        "redis+cluster://",
    ],
)
async def test_a_malformed_url_is_refused_by_name(url):
    with pytest.raises(InvalidInput, match="redis_url"):
        await Store.connect(url)


SECRET = ("4711", "hunter")


def told(error):
    """Everything that a traceback of the error would show, but for lines of source."""
    lines = "".join(traceback.format_exception(error)).splitlines()
    return "\n".join(line for line in lines if not line.startswith("  "))


@pytest.mark.parametrize(
    "form", ["redis://{}@{}", "rediss://{}@{}/1", "redis+cluster://{}@{}", "redis+sentinel://{}@{}/ads"]
)
@pytest.mark.parametrize(
    "password",
    ["hunter/4711", "hunter#4711", "hunter?4711", "hunter?4711=x", "[hunter]4711", "hunter\u21004711"],
)
async def test_an_unescaped_password_is_refused_and_no_part_is_shown(redis, form, password):
    with pytest.raises(InvalidInput, match="%2F") as refusal:
        await Store.connect(form.format(f"user:{password}", f"127.0.0.1:{redis.port}"))
    assert not any(part in told(refusal.value) for part in SECRET)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("redis://127.0.0.1:hunter", "port"),
        ("redis://:hunter@127.0.0.1:65536", "port"),
        ("redis+cluster://{server},127.0.0.1:-1", "port"),
        ("redis://:hunter@127.0..1", "host"),
        ("redis://{server},{server}", "several hosts"),
        ("redis://{server}/hunter", "database"),
        ("redis://{server}/1/2", "database"),
        ("redis://{server}/-1", "database"),
        ("redis://{server}/1?db=2", "two databases"),
        ("redis+sentinel://{server}/ads/hunter", "database"),
        ("redis+cluster://{server}/1", "database must be 0"),
        ("redis://{server}/hunter@{server}", "an @"),
        ("redis://{server}?hunter@{server}", "an @"),
        ("redis://{server}?hunter=4711@{server}", "option"),
        ("redis://{server}?password=4711&hunter=x", "option"),
        ("redis://{server}?password=4711#hunter", "#"),
        ("redis://{server}?socket_timeout=hunter", "option"),
        ("rediss://{server}?ssl_cert_reqs=hunter", "option"),
        ("unix://:4711/hunter@{folder}/socket", "an @"),
    ],
)
async def test_a_wrong_part_of_a_url_is_named_and_not_quoted(redis, tmp_path, url, cause):
    with pytest.raises(InvalidInput, match=cause) as refusal:
        await Store.connect(url.format(server=f"127.0.0.1:{redis.port}", folder=tmp_path))
    assert not any(part in told(refusal.value) for part in SECRET)


@pytest.mark.parametrize("rest", ["/3", "/3/", "?db=3", "/3?db=3&client_name=a@b", "/3\n"])
async def test_the_database_in_a_url_is_used(redis, rest):
    await check_serves(redis.url + rest)
    assert list(redis.client.info("keyspace")) == ["db3"]


async def test_a_cluster_node_is_not_used_with_another_database(tmp_path):
    with (
        cluster(tmp_path, masters=1, replicas=False) as [node],
        pytest.raises(Unavailable, match=r"SELECT|DB"),
    ):
        await Store.connect(node.url + "/1")


@pytest.mark.parametrize(
    "form",
    ["redis://:hunter@{}", "redis+cluster://:hunter@{}", "redis+sentinel://{}/ads?sentinel_password=hunter"],
)
async def test_a_server_that_repeats_the_password_is_not_quoted(tmp_path, form):
    with RedisServer(tmp_path, rename_command='AUTH ""') as server, pytest.raises(Unavailable) as refusal:
        await Store.connect(form.format(f"127.0.0.1:{server.port}"))
    assert "hunter" not in told(refusal.value)
    assert len(str(refusal.value)) < 250


@pytest.mark.parametrize("command", [["serve", "--port", "0"], ["reshard", "--shards", "2"]])
def test_a_command_refuses_a_malformed_url_in_one_line(redis, command):
    result = run(*command, redis_url=f"redis://:hunter/4711@127.0.0.1:{redis.port}")
    [line] = (result.stdout + result.stderr).splitlines()
    assert result.returncode == 1
    assert "%2F" in line
    assert not any(part in line for part in SECRET)


@pytest.mark.parametrize("options", ["", "?socket_timeout=5"])
@pytest.mark.parametrize("turns", range(4))
async def test_a_cancelled_call_stops_waiting_whenever_it_is_cancelled(redis, options, turns):
    store = await Store.connect(redis.url + options)
    call = asyncio.create_task(store.call("BLPOP", "never", 1))
    for _ in range(turns):
        await asyncio.sleep(0)
    call.cancel()
    await asyncio.wait([call])
    await store.close()
    assert call.cancelled()


async def test_settings_that_can_lose_delivery_are_named(tmp_path):
    with RedisServer(tmp_path) as server:
        store = await Store.connect(server.url)
        assert await configuration_warnings(store) == []
        server.client.config_set("appendonly", "no", "maxmemory-policy", "allkeys-lru")
        persistence, eviction = await configuration_warnings(store)
        await store.close()
    assert "appendonly yes" in persistence
    assert "allkeys-lru" in eviction


@pytest.mark.parametrize(
    "ban", [{"rename_command": 'CONFIG ""'}, {"user": "default on nopass ~* +@all -config"}]
)
async def test_where_config_is_forbidden_the_advice_does_without_it(tmp_path, ban):
    with RedisServer(tmp_path, appendonly="no", maxmemory_policy="volatile-lru", **ban) as server:
        store = await Store.connect(server.url)
        persistence, eviction = await configuration_warnings(store)
        await store.close()
    assert all(words in persistence for words in ("provider's settings", "a replica", "snapshots"))
    assert "noeviction in its provider's settings" in eviction
    assert ": set " not in persistence + eviction


async def test_data_from_a_newer_format_is_refused_and_left_alone(redis):
    manifest = json.dumps({"format": 3, "something": "new"})
    redis.client.set(MANIFEST, manifest)
    with pytest.raises(Incompatible, match="format 3, and this release reads up to 2"):
        await check_serves(redis.url)
    assert (redis.client.dbsize(), redis.client.get(MANIFEST)) == (1, manifest)
