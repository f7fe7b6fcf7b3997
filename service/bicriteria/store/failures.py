"""Says what a failure of redis-py means, in words that never hold a secret."""

import re
from collections.abc import Awaitable

from redis import exceptions

from bicriteria.model.errors import Unavailable

FAILURES = (exceptions.RedisError, exceptions.RedisClusterException, OSError)


class Disconnected(Unavailable):
    """The connection broke, and the command may or may not have run."""


class WritesRefused(Unavailable):
    """The server takes no writes just now."""


class Demoted(WritesRefused):
    """The server is no longer a working master. A new connection may reach the one that replaced it."""


class Migrating(Unavailable):
    """The command has not run, because its keys are on their way to another node of the cluster."""


class Denied(Unavailable):
    """The user's ACL forbids something that the service needs."""


def explain(error: BaseException) -> Unavailable:
    code = getattr(error, "status_code", None)
    if isinstance(error, exceptions.OutOfMemoryError):
        return WritesRefused("Redis is out of memory")
    if code == "MISCONF":
        cause = "its last snapshot failed" if "RDB" in str(error) else str(error).rpartition(": ")[2]
        return WritesRefused(f"Redis cannot write to its disk: {cause}")
    if code in ("READONLY", "MASTERDOWN"):
        return Demoted("Redis is a read-only replica")
    if code == "NOREPLICAS":
        return Demoted("Redis has fewer replicas than its min-replicas-to-write")
    if isinstance(error, exceptions.AuthenticationError):
        return Unavailable("Redis refused the user name or password")
    if isinstance(error, exceptions.NoPermissionError):
        return Denied(f"Redis's ACL forbids this: {error}")
    if isinstance(error, exceptions.BusyLoadingError):
        return Unavailable("Redis is loading its data")
    if isinstance(error, exceptions.ResponseError):
        return Unavailable(f"Redis refused the command: {quoted(error)}")
    if type(error) is exceptions.ClusterError:
        return Migrating("Redis Cluster is moving the data to another node")
    # The cluster client wraps a refusal that it meets while it learns the nodes, twice over.
    if isinstance(error, exceptions.RedisClusterException) and (
        inner := error.__cause__ or error.__context__
    ):
        return explain(inner)
    return Disconnected("Redis does not answer")


async def refusal_of(command: Awaitable[object]) -> str | None:
    """Return the cause if a working server turns the command down, as it would again."""
    try:
        await command
    except Unavailable as error:
        if isinstance(error.__cause__, exceptions.ResponseError) and type(error) in (Unavailable, Denied):
            return str(error)
        raise
    return None


def quoted(error: BaseException) -> str:
    """Return an error's text, less the settings of each sentinel's client and any arguments.

    A server that lacks a command, even AUTH, repeats those.
    """
    return re.sub(r"<redis\..*?> - ", "", str(error)).partition(", with args beginning with")[0]
