"""The listening socket, and the uvicorn workers behind it."""

import os
import socket
import tempfile
from functools import partial

import uvicorn
from uvicorn.supervisors import Multiprocess

from bicriteria.api.connections import Connection
from bicriteria.api.worker import worker_app
from bicriteria.model.config import Config, is_loopback
from bicriteria.model.errors import BicriteriaError
from bicriteria.monitoring.requests import MULTIPROCESS_FOLDER

_BACKLOG = 2_048
# A worker that is reading a large import can be slow to answer its supervisor.
_WORKER_ANSWER_SECONDS = 30


def listen(config: Config) -> socket.socket:
    if not config.has_keys and not is_loopback(config.host):
        raise BicriteriaError(
            f"with no key set, the service binds loopback only: set BICRITERIA_ADMIN_KEY to use {config.host}"
        )
    family = socket.AF_INET6 if ":" in config.host else socket.AF_INET
    try:
        return socket.create_server((config.host, config.port), family=family, backlog=_BACKLOG)
    except (OSError, TypeError) as error:
        cause = getattr(error, "strerror", str(error)).partition(" (while")[0]
        raise BicriteriaError(
            f"cannot listen on --host {config.host} --port {config.port}: {cause}"
        ) from None


def local_url(listener: socket.socket) -> str:
    """Return the address at which this machine reaches the socket."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def run_workers(config: Config, url: str, listener: socket.socket) -> None:
    """Serve until SIGINT or SIGTERM, then finish the requests under way."""
    settings = uvicorn.Config(
        partial(worker_app, config, url),
        factory=True,
        workers=config.workers,
        lifespan="on",
        http=partial(Connection, config),  # type: ignore[arg-type]
        ws="none",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        backlog=_BACKLOG,
        timeout_graceful_shutdown=config.drain_seconds,
        timeout_worker_healthcheck=_WORKER_ANSWER_SECONDS,
    )
    if config.workers == 1:
        uvicorn.Server(settings).run([listener])
        return
    with tempfile.TemporaryDirectory(prefix="bicriteria-metrics-") as folder:
        os.environ[MULTIPROCESS_FOLDER] = folder
        Multiprocess(settings, sockets=[listener]).run()
