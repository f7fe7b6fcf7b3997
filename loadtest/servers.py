"""Real Redis servers on loopback, for tests and benchmarks: one, a Sentinel group, or a cluster."""

import os
import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Self, TypeVar

import redis
from redis.backoff import NoBackoff
from redis.crc import REDIS_CLUSTER_HASH_SLOTS
from redis.retry import Retry

from bicriteria.store.embedded import SERVER_ENVIRONMENT, die_with_parent, server_binary

T = TypeVar("T")

# Names a server binary to use instead of the embedded Valkey's.
SERVER_VARIABLE = "TEST_REDIS_SERVER"
SENTINEL_GROUP = "ads"

_POLL_SECONDS = 0.02


def wait_for(condition: Callable[[], T | None], what: str, seconds: float = 60) -> T:
    """Poll another process until the condition gives something true, and return that."""
    give_up = time.monotonic() + seconds
    while time.monotonic() < give_up:
        with suppress(redis.RedisError):
            if result := condition():
                return result
        time.sleep(_POLL_SECONDS)
    raise TimeoutError(f"waited {seconds} s for {what}")


def free_port() -> int:
    """Return a free port below the kernel's own range, which outgoing connections could take meanwhile."""
    while True:
        port = 10_000 + int.from_bytes(os.urandom(2)) % 20_000
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


class RedisServer:
    """A server with append-only persistence. `settings` are those of redis.conf, with _ for -."""

    def __init__(self, folder: Path, *, binary: str | None = None, **settings: object) -> None:
        self.folder = folder
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        password = settings.get("requirepass")
        self.client: Any = redis.Redis(
            "127.0.0.1",
            self.port,
            password=None if password is None else str(password),
            protocol=2,
            retry=Retry(NoBackoff(), 0),
            decode_responses=True,
        )
        self.command = [binary or os.environ.get(SERVER_VARIABLE) or str(server_binary()), "redis.conf"]
        self._settings = {"bind": "127.0.0.1", "port": self.port} | self._defaults() | settings

    def _defaults(self) -> dict[str, object]:
        return {"appendonly": "yes", "save": '""', "repl_diskless_sync_delay": 0}

    def __enter__(self) -> Self:
        self.folder.mkdir(parents=True, exist_ok=True)
        lines = (f"{name.replace('_', '-')} {value}\n" for name, value in self._settings.items())
        (self.folder / "redis.conf").write_text("".join(lines))
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        self.client.close()

    def start(self) -> None:
        with (self.folder / "redis.log").open("ab") as log:
            self.process = subprocess.Popen(
                self.command,
                cwd=self.folder,
                stdout=log,
                stderr=log,
                env=SERVER_ENVIRONMENT | os.environ | {"LC_ALL": "C"},
                preexec_fn=die_with_parent(),
            )
        wait_for(lambda: self.process.poll() is not None or self.client.ping(), "Redis to start")
        if self.process.poll() is not None:
            raise RuntimeError((self.folder / "redis.log").read_text())

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def is_master(self) -> bool:
        return self.process.poll() is None and self.client.info("replication")["role"] == "master"

    def cpu_seconds(self) -> float:
        used = self.client.info("cpu")
        return float(used["used_cpu_user"] + used["used_cpu_sys"])

    def wait_until_in_sync(self) -> None:
        wait_for(lambda: self.client.info("replication").get("master_link_status") == "up", "a replica")


class _Sentinel(RedisServer):
    def __enter__(self) -> Self:
        self.command.append("--sentinel")
        return super().__enter__()

    def _defaults(self) -> dict[str, object]:
        return {}


@contextmanager
def sentinel_group(folder: Path) -> Iterator[tuple[str, RedisServer, RedisServer]]:
    """Run a master, its replica and three sentinels. Yields the group's URL, the master and the replica."""
    with ExitStack() as stack:
        master = stack.enter_context(RedisServer(folder / "master"))
        replica = stack.enter_context(RedisServer(folder / "replica", replicaof=f"127.0.0.1 {master.port}"))
        replica.wait_until_in_sync()
        watching: dict[str, Any] = {
            f"sentinel monitor {SENTINEL_GROUP}": f"127.0.0.1 {master.port} 2",
            f"sentinel down-after-milliseconds {SENTINEL_GROUP}": 1_000,
            f"sentinel failover-timeout {SENTINEL_GROUP}": 3_000,
        }
        sentinels = [stack.enter_context(_Sentinel(folder / f"sentinel-{n}", **watching)) for n in range(3)]

        def all_acquainted() -> bool:
            views = [sentinel.client.sentinel_master(SENTINEL_GROUP) for sentinel in sentinels]
            return all(view["num-other-sentinels"] == 2 and view["num-slaves"] == 1 for view in views)

        wait_for(all_acquainted, "the sentinels to meet")
        hosts = ",".join(f"127.0.0.1:{sentinel.port}" for sentinel in sentinels)
        yield f"redis+sentinel://{hosts}/{SENTINEL_GROUP}", master, replica


@contextmanager
def cluster(
    folder: Path,
    *,
    masters: int = 3,
    replicas: bool = True,
    spares: int = 0,
    node_timeout_milliseconds: int = 15_000,
) -> Iterator[list[RedisServer]]:
    """Run a cluster whose masters own equal slot ranges.

    Yields the masters, then the replica of each, then the `spares`, which are masters with no slots.
    """
    with ExitStack() as stack:
        bus_ports = [free_port() for _ in range(masters * (1 + replicas) + spares)]
        nodes = [
            stack.enter_context(
                RedisServer(
                    folder / f"node-{number}",
                    cluster_enabled="yes",
                    cluster_port=bus_port,
                    cluster_node_timeout=node_timeout_milliseconds,
                    repl_ping_replica_period=1,
                )
            )
            for number, bus_port in enumerate(bus_ports)
        ]
        for number, node in enumerate(nodes):
            node.client.execute_command("CLUSTER SET-CONFIG-EPOCH", number + 1)
            if number < masters:
                first, after = (REDIS_CLUSTER_HASH_SLOTS * n // masters for n in (number, number + 1))
                node.client.execute_command("CLUSTER ADDSLOTSRANGE", first, after - 1)
        for number, node in enumerate(nodes):
            for other, bus_port in zip(nodes[:number], bus_ports, strict=False):
                node.client.execute_command("CLUSTER MEET", "127.0.0.1", other.port, bus_port)
        for master, replica in zip(nodes, nodes[masters : len(nodes) - spares], strict=False):
            _follow(replica, master)

        def all_agree() -> bool:
            views = [node.client.execute_command("CLUSTER NODES").values() for node in nodes]
            followers = [sum("slave" in peer["flags"] for peer in view) for view in views]
            states = {node.client.execute_command("CLUSTER INFO")["cluster_state"] for node in nodes}
            met = all(sum("handshake" not in peer["flags"] for peer in view) == len(nodes) for view in views)
            return met and states == {"ok"} and set(followers) == {masters * replicas}

        wait_for(all_agree, "the cluster to form")
        yield nodes


def _follow(replica: RedisServer, master: RedisServer) -> None:
    master_id = master.client.execute_command("CLUSTER MYID")
    wait_for(lambda: replica.client.execute_command("CLUSTER REPLICATE", master_id), "nodes to meet")
    replica.wait_until_in_sync()
