"""The one door to Redis. Every failure of the server or the network leaves it as `Unavailable`."""

import asyncio
from collections.abc import Awaitable
from contextlib import suppress
from typing import Any, Self, TypeVar

from redis import exceptions
from redis.asyncio import RedisCluster
from redis.asyncio.sentinel import SentinelConnectionPool

from bicriteria.model.errors import Incompatible, Unavailable
from bicriteria.store.keys import Space
from bicriteria.store.scripts import Script
from bicriteria.store.urls import TIMEOUT_SECONDS, Client, client_for, redacted

T = TypeVar("T")
Argument = bytes | str | int | float

_OLDEST_VERSION = 7
_FAILURES = (exceptions.RedisError, exceptions.RedisClusterException, OSError)


class Disconnected(Unavailable):
    """The connection broke, and the command may or may not have run."""


def _unavailable(error: Exception) -> Unavailable:
    if isinstance(error, exceptions.OutOfMemoryError):
        return Unavailable("Redis is out of memory")
    if isinstance(error, exceptions.AuthenticationError):
        return Unavailable("Redis refused the user name or password")
    if isinstance(error, exceptions.BusyLoadingError):
        return Unavailable("Redis is loading its data")
    if isinstance(error, exceptions.ResponseError):
        return Unavailable(f"Redis refused the command: {error}")
    return Disconnected("Redis does not answer")


class Store:
    def __init__(self, client: Client, url: str = "") -> None:
        # For a process that needs a connection of its own.
        self.url = url
        self._client = client
        pool = getattr(client, "connection_pool", None)
        self._sentinel_pool = pool if isinstance(pool, SentinelConnectionPool) else None
        self._client_times_out = client.get_connection_kwargs().get("socket_timeout") is not None
        self._detached: set[asyncio.Future[Any]] = set()

    @classmethod
    async def connect(cls, url: str) -> Self:
        """Connect, through the cluster client if the server turns out to be a node of a cluster."""
        store = cls(client_for(url), url)
        try:
            servers = await store.info()
        except Unavailable as error:
            await store.close()
            raise Unavailable(f"cannot use {redacted(url)}: {error} ({error.__cause__})") from error
        except TypeError as error:
            raise Incompatible(f"the Redis URL has an unknown option: {error}") from None
        for server in servers.values():
            if int(str(server["redis_version"]).partition(".")[0]) < _OLDEST_VERSION:
                await store.close()
                raise Incompatible(
                    f"Redis {server['redis_version']} is too old: use Redis 7 or later, or Valkey"
                )
            if server.get("cluster_enabled") and not isinstance(store._client, RedisCluster):
                await store.close()
                return cls(client_for(url, cluster=True), url)
        return store

    async def close(self) -> None:
        for task in self._detached:
            task.cancel()
        await self._client.aclose()
        if self._sentinel_pool:
            for sentinel in self._sentinel_pool.sentinel_manager.sentinels:
                await sentinel.aclose()

    async def follow_failover(self) -> None:
        """Leave a master that Sentinel has replaced. It accepts writes for a while, and then loses them."""
        if self._sentinel_pool:
            with suppress(Unavailable):
                await self._bounded(self._sentinel_pool.get_master_address())  # type: ignore[no-untyped-call]

    async def call(self, *command: Argument) -> Any:
        """Run a command on one key."""
        return await self._bounded(self._client.execute_command(*command))

    async def run(self, script: Script, space: Space, *arguments: Argument) -> Any:
        """Run a script in a space. lua/space.lua explains the two keys."""
        rest = (2, space.prefix, space.prefix + "-", *arguments)
        try:
            return await self.call("EVALSHA", script.sha, *rest)
        except Unavailable as error:
            if not isinstance(error.__cause__, exceptions.NoScriptError):
                raise
        return await self.call("EVAL", script.source, *rest)

    async def info(self) -> dict[str, dict[str, Any]]:
        """Return INFO for the server, or for each master of a cluster by its address."""
        client = self._client
        if not isinstance(client, RedisCluster):
            return {"primary": await self._bounded(client.info())}
        await self._bounded(client.initialize())
        return {
            node.name: await self._bounded(client.info(target_nodes=node)) for node in client.get_primaries()
        }

    async def keys(self, space: Space) -> list[bytes]:
        """List a space's keys. This scans the whole server, so it is for maintenance only."""
        try:
            return list({key async for key in self._client.scan_iter(match=space.prefix + "*", count=5_000)})
        except _FAILURES as error:
            raise _unavailable(error) from error

    async def _bounded(self, work: Awaitable[T]) -> T:
        """Wait for the client, for a limited time, and stop waiting as soon as the caller is cancelled.

        On Python 3.11, a client with a timeout of its own can swallow a cancellation. Clients that need
        one, to pass over a node that hangs, therefore run in a task apart.
        """
        try:
            if not self._client_times_out:
                async with asyncio.timeout(TIMEOUT_SECONDS):
                    return await work
            task = asyncio.ensure_future(work)
            self._detached.add(task)
            task.add_done_callback(self._forget)
            return await asyncio.shield(task)
        except _FAILURES as error:
            raise _unavailable(error) from error

    def _forget(self, task: asyncio.Future[Any]) -> None:
        self._detached.discard(task)
        if not task.cancelled():
            task.exception()  # a failure that nobody waits for any more is not worth a log line
