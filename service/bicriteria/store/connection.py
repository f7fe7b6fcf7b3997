"""The one door to Redis. Every failure of the server or the network leaves it as `Unavailable`."""

import asyncio
import math
import time
from collections.abc import Awaitable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, TypeVar

from redis import exceptions
from redis.asyncio import RedisCluster
from redis.asyncio.sentinel import SentinelConnectionPool

from bicriteria.model.errors import Incompatible, Unavailable
from bicriteria.store.alarm import Alarm
from bicriteria.store.clients import (
    TIMEOUT_SECONDS,
    Client,
    client_for,
    drop_connections,
    execute,
    load_library,
)
from bicriteria.store.commands import WRITES
from bicriteria.store.deadline import Missed, is_within, within
from bicriteria.store.failures import FAILURES, Demoted, Disconnected, Migrating, explain, quoted, refusal_of
from bicriteria.store.keys import Space
from bicriteria.store.scripts import Script
from bicriteria.store.urls import Location, locate, with_nodes

__all__ = ["Argument", "Disconnected", "Store"]

T = TypeVar("T")
Argument = bytes | str | int | float

_OLDEST_VERSION = 7
_NO_FUNCTION = "Function not found"
_RECONNECT_EVERY_SECONDS = 0.25


class Store:
    def __init__(self, client: Client, url: str = "") -> None:
        self._url = url
        self._client = client
        self.is_cluster = isinstance(client, RedisCluster)
        pool = getattr(client, "connection_pool", None)
        self._sentinel_pool = pool if isinstance(pool, SentinelConnectionPool) else None
        self._client_times_out = client.get_connection_kwargs().get("socket_timeout") is not None
        self._detached: set[asyncio.Future[Any]] = set()
        self._reconnected_at = -math.inf
        # By function and space: whether the server runs it. Absent until that has been tried.
        self._resident: dict[tuple[bytes, str], bool] = {}
        socket = client.get_connection_kwargs().get("path")
        self._alarm = Alarm.beside(Path(socket)) if socket else None

    @property
    def url(self) -> str:
        """For a process that needs a connection of its own. A cluster's first nodes may be gone by now."""
        nodes = self._client.get_nodes() if isinstance(self._client, RedisCluster) else []
        return with_nodes(self._url, [(node.host, int(node.port)) for node in nodes]) if nodes else self._url

    @classmethod
    async def connect(cls, url: str) -> Self:
        """Connect, through the cluster client if the server turns out to be a node of a cluster."""
        return await cls._connect(locate(url), url)

    @classmethod
    async def _connect(cls, location: Location, url: str) -> Self:
        store = cls(client_for(location), url)
        try:
            servers = await store.info()
        except Unavailable as error:
            await store.close()
            cause = quoted(error.__cause__) if isinstance(error, Disconnected) and error.__cause__ else ""
            message = f"cannot use {location.shown}: {error}"
            raise Unavailable(f"{message} ({cause})" if cause else message) from None
        for server in servers.values():
            if int(str(server["redis_version"]).partition(".")[0]) < _OLDEST_VERSION:
                await store.close()
                raise Incompatible(
                    f"Redis {server['redis_version']} is too old: use Redis 7 or later, or Valkey"
                )
            if server.get("cluster_enabled") and not store.is_cluster:
                await store.close()
                return await cls._connect(replace(location, kind="cluster"), url)
        return store

    async def close(self) -> None:
        for task in self._detached:
            task.cancel()
        if self._alarm:
            self._alarm.close()
            self._alarm = None
        await self._client.aclose()
        if self._sentinel_pool:
            for sentinel in self._sentinel_pool.sentinel_manager.sentinels:
                await sentinel.aclose()

    async def follow_failover(self) -> None:
        """Leave a master that Sentinel has replaced. It accepts writes for a while, and then loses them."""
        if self._sentinel_pool:
            with suppress(Unavailable):
                await self._bounded(self._sentinel_pool.get_master_address())  # type: ignore[no-untyped-call]

    def server_of(self, space: Space) -> str:
        """Name the master that has a space, as far as the client knows. Without a cluster there is one."""
        if not isinstance(self._client, RedisCluster):
            return ""
        nodes = self._client.nodes_manager.slots_cache.get(self._client.keyslot(space.prefix))
        return nodes[0].name if nodes else space.prefix

    async def call(self, *command: Argument) -> Any:
        """Run a command on one key."""
        reply = await self._send(command)
        if command[0] in WRITES and self._alarm and self._alarm.is_raised():
            await self._confirm_written()
        return reply

    async def run(self, script: Script, space: Space, *arguments: Argument) -> Any:
        """Run a script in a space. lua/space.lua explains the two keys."""
        keys = (2, space.prefix, space.prefix + "-")
        place = script.function, space.prefix
        if script.function and place not in self._resident:
            self._resident[place] = await self._install(script, keys)
        try:
            by_name = ("FCALL", script.function) if self._resident.get(place) else ("EVALSHA", script.sha)
            reply = await self.call(*by_name, *keys, *arguments)
        except Unavailable as error:
            if _NO_FUNCTION in str(error):
                self._resident.pop(place, None)
            elif not isinstance(error.__cause__, exceptions.NoScriptError):
                raise
            reply = await self.call("EVAL", script.source, *keys, *arguments)
        if self._alarm and self._alarm.is_raised() and b"no-writes" not in script.source.partition(b"\n")[0]:
            await self._confirm_written()
        return reply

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
        scan = self._client.scan_iter(match=space.prefix + "*", count=5_000)
        found = set()
        while (key := await self._bounded(anext(scan, None))) is not None:
            found.add(key)
        return list(found)

    async def _install(self, script: Script, keys: tuple[int, str, str]) -> bool:
        """Return False where the server or the ACL has no functions. The script then does the same work."""
        refusal = await refusal_of(self._send(("FCALL", script.function, *keys)))
        if refusal is None or _NO_FUNCTION not in refusal:
            return refusal is None
        refusal = await refusal_of(self._bounded(load_library(self._client, keys[1], script.library)))
        return refusal is None or "already exists" in refusal

    async def _send(self, command: tuple[Argument, ...]) -> Any:
        """Send a command, and again only if it is certain not to have run."""
        give_up, reconnected = time.monotonic() + TIMEOUT_SECONDS, False
        while True:
            try:
                return await self._bounded(execute(self._client, command))
            except Demoted:
                await self._reconnect()
                if reconnected:
                    raise
                reconnected = True
            except Migrating:
                if time.monotonic() > give_up:
                    raise

    async def _confirm_written(self) -> None:
        """A server refuses PING for as long as it holds writes that its disk has not taken."""
        await self._send(("PING",))

    async def _reconnect(self) -> None:
        """Replace every connection: what has befallen one has most likely befallen the others."""
        if time.monotonic() > self._reconnected_at + _RECONNECT_EVERY_SECONDS:
            self._reconnected_at = time.monotonic()
            await drop_connections(self._client)

    async def _bounded(self, work: Awaitable[T]) -> T:
        """Wait for the client, for a limited time, and stop waiting as soon as the caller is cancelled.

        On Python 3.11, a client with a timeout of its own can swallow a cancellation. Clients that need
        one, to pass over a node that hangs, therefore run in a task apart.
        """
        try:
            if not self._client_times_out:
                if is_within(TIMEOUT_SECONDS):
                    return await work
                async with within(TIMEOUT_SECONDS):
                    return await work
            task = asyncio.ensure_future(work)
            self._detached.add(task)
            task.add_done_callback(self._forget)
            return await asyncio.shield(task)
        except Missed:
            await self._reconnect()
            raise explain(TimeoutError()) from None
        except FAILURES as error:
            if isinstance(error, TimeoutError | exceptions.TimeoutError):
                await self._reconnect()
            raise explain(error) from error
        except asyncio.CancelledError:
            # The caller's deadline has passed with no answer.
            await self._reconnect()
            raise

    def _forget(self, task: asyncio.Future[Any]) -> None:
        self._detached.discard(task)
        if not task.cancelled():
            task.exception()  # a failure that nobody waits for any more is not worth a log line
