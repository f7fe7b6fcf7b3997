"""Makes redis-py's clients: for one server, a Sentinel group or a cluster, with or without TLS."""

from collections.abc import Awaitable
from typing import Any

import hiredis
from redis.asyncio import ConnectionPool, Redis, RedisCluster, Sentinel
from redis.asyncio.cluster import ClusterNode
from redis.asyncio.connection import AbstractConnection, Connection, SSLConnection, UnixDomainSocketConnection
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.cluster import PRIMARY
from redis.exceptions import RedisClusterException, RedisError
from redis.maint_notifications import MaintNotificationsConfig

from bicriteria.model.errors import InvalidInput
from bicriteria.store.urls import Location, malformed

Client = Redis | RedisCluster

TIMEOUT_SECONDS = 5.0
_PEER_TIMEOUT_SECONDS = 0.5
_MAX_CONNECTIONS = 2_048
_SCRIPTS = ("FCALL", "EVALSHA")


def client_for(location: Location) -> Client:
    """Make a client without connecting."""
    options = {
        # By default the client sends a command again after a timeout, when it may have run.
        "retry": Retry(NoBackoff(), 0),
        "protocol": 2,
        # For one server `Store` keeps the time, which costs less than the client's own task for each send.
        "socket_timeout": TIMEOUT_SECONDS if location.kind else None,
        "socket_connect_timeout": _PEER_TIMEOUT_SECONDS * 4,
        "max_connections": _MAX_CONNECTIONS,
    } | location.options
    try:
        if location.kind == "cluster":
            return _cluster(location, options)
        client = _sentinel(location, options) if location.kind else _single(location, options)
        # A pool passes its options on unchecked, until it makes a connection.
        pool = client.connection_pool
        pool.connection_class(**pool.connection_kwargs)
    except (ValueError, TypeError, AttributeError, RedisError, RedisClusterException):
        raise malformed("an option after the ? is unknown, or has a wrong value") from None
    return client


def execute(client: Client, command: tuple[Any, ...]) -> Awaitable[Any]:
    """Run a command. A script on one server goes straight to a connection, as its reply needs no parsing."""
    if command[0] in _SCRIPTS and type(client) is Redis and type(client.connection_pool) is ConnectionPool:
        return _on_connection(client.connection_pool, command)
    return client.execute_command(*command)


def load_library(client: Client, key: str, library: bytes) -> Awaitable[Any]:
    """Load functions on the master that has a key, whether or not a cluster's other masters answer."""
    if isinstance(client, RedisCluster):
        return client.execute_command("FUNCTION LOAD", library, target_nodes=client.get_node_from_key(key))
    return client.execute_command("FUNCTION LOAD", library)  # type: ignore[no-untyped-call]


async def _on_connection(pool: ConnectionPool, command: tuple[Any, ...]) -> Any:
    """The connection closes itself on any failure but an error reply."""
    connection = await pool.get_connection()  # type: ignore[no-untyped-call]
    try:
        await connection.send_packed_command(hiredis.pack_command(command))
        return await connection.read_response()
    finally:
        await pool.release(connection)


async def drop_connections(client: Client) -> None:
    """Close the idle connections, and the others as their commands end. New ones are made on demand."""
    idle: list[AbstractConnection]
    if isinstance(client, RedisCluster):
        for node in client.get_nodes():
            node.update_active_connections_for_reconnect()
        idle = [connection for node in client.get_nodes() for connection in node._free]
    else:
        await client.connection_pool.update_active_connections_for_reconnect()  # type: ignore[no-untyped-call]
        idle = list(client.connection_pool._available_connections)
    # The pool's own `disconnect` yields first, and would close a connection that is taken meanwhile.
    for connection in idle:
        await connection.disconnect(nowait=True)


def _single(location: Location, options: dict[str, Any]) -> Redis:
    kind: type = UnixDomainSocketConnection
    if location.addresses:
        [(options["host"], options["port"])] = location.addresses
        kind = SSLConnection if options.pop("ssl", False) else Connection
    quiet = MaintNotificationsConfig(enabled=False)
    return Redis.from_pool(ConnectionPool(connection_class=kind, maint_notifications_config=quiet, **options))


def _sentinel(location: Location, options: dict[str, Any]) -> Redis:
    for_sentinels = options | {
        "db": 0,
        "username": options.pop("sentinel_username", None),
        "password": options.pop("sentinel_password", None),
        "socket_timeout": _PEER_TIMEOUT_SECONDS,
        "socket_connect_timeout": _PEER_TIMEOUT_SECONDS,
    }
    for_sentinels = {name: value for name, value in for_sentinels.items() if not name.startswith("sentinel_")}
    group = Sentinel(location.addresses, sentinel_kwargs=for_sentinels)
    master: Redis = group.master_for(location.group, **options)
    return master


class _Cluster(RedisCluster):
    async def _determine_slot(self, command: str, *args: Any) -> int:
        """For FCALL the client would ask a server where the keys are. They are where EVALSHA has them."""
        return await super()._determine_slot("EVALSHA" if command == "FCALL" else command, *args)

    def get_node(
        self, host: str | None = None, port: int | None = None, node_name: str | None = None
    ) -> ClusterNode | None:
        """Meet the node that an ASK names. The client knows only those that have slots already."""
        node = super().get_node(host, port, node_name)
        if node is None and host and port:
            nodes = self.nodes_manager
            node = ClusterNode(host, port, PRIMARY, **nodes.connection_kwargs)
            nodes.set_nodes(nodes.nodes_cache, {node.name: node})
        return node


def _cluster(location: Location, options: dict[str, Any]) -> RedisCluster:
    if options.pop("db"):
        raise InvalidInput.at("redis_url", "on a cluster, the database must be 0")
    return _Cluster(
        startup_nodes=[ClusterNode(host, port) for host, port in location.addresses],
        # While one master is away, the shards on the others keep deciding.
        require_full_coverage=False,
        **options,
    )
