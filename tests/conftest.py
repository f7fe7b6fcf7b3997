import os
import random
from contextlib import AsyncExitStack
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from loadtest.servers import RedisServer
from tests.support.instances import Clock, running_api

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _no_settings_from_the_environment():
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("BICRITERIA_")]:
            patch.delenv(name)
        yield


@pytest.fixture(autouse=True)
def _seeded_secrets(monkeypatch):
    """A new store's secret decides each user's shard, and which users the forecast samples."""
    rng = random.Random(0)
    seeded = SimpleNamespace(token_hex=lambda size: rng.randbytes(size).hex())
    monkeypatch.setattr("bicriteria.store.manifest.secrets", seeded)


@pytest.fixture(scope="session")
def shared_redis(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("redis"), appendonly="no") as server:
        yield server


@pytest.fixture
def redis(shared_redis):
    """An empty server."""
    shared_redis.client.flushall()
    return shared_redis


@pytest.fixture
def server(tmp_path):
    """A server for one test, which may change its users and settings."""
    with RedisServer(tmp_path / "redis", appendonly="no") as server:
        yield server


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def store_settings(redis):
    return {"redis_url": redis.url}


@pytest.fixture
async def start_api(store_settings, clock):
    """Starts instances in this process. They share a store and the simulated clock."""
    async with AsyncExitStack() as stack:

        async def start(**settings):
            return await stack.enter_async_context(running_api(clock, **store_settings | settings))

        yield start


@pytest.fixture
async def api(start_api):
    return await start_api()
