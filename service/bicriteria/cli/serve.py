"""`bicriteria serve`: run the service."""

import asyncio
import os
import signal
import sys
import threading
from contextlib import ExitStack, suppress
from typing import Annotated

import structlog
import typer

from bicriteria.cli.options import DataDir, RedisUrl
from bicriteria.model.config import PREFIX, Config, is_service_link
from bicriteria.model.errors import BicriteriaError
from bicriteria.model.settings import Algorithm

log = structlog.get_logger()

_STORED = "Stored with the data."


def serve(
    host: Annotated[
        str | None, typer.Option(help="Beyond loopback, needs a key.", show_default="127.0.0.1")
    ] = None,
    port: Annotated[int | None, typer.Option(help="0 takes any free port.", show_default="8000")] = None,
    workers: Annotated[int | None, typer.Option(help="Serving processes.", show_default="1")] = None,
    data_dir: DataDir = None,
    redis_url: RedisUrl = None,
    algorithm: Annotated[Algorithm | None, typer.Option(help=_STORED, show_default="guarded")] = None,
    p: Annotated[
        float | None,
        typer.Option("--p", help=f"From 0, for cardinality, to 1. {_STORED}", show_default="0.5"),
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Makes one worker's coins repeatable.")] = None,
    shards: Annotated[
        int | None, typer.Option(help=f"For Redis Cluster. {_STORED}", show_default="1")
    ] = None,
    demo: Annotated[
        bool, typer.Option("--demo", help="Add demo contracts and traffic to an empty store.")
    ] = False,
) -> None:
    """Run the service. Every flag is also a BICRITERIA_* variable."""
    from bicriteria.api.server import listen, local_url, run_workers
    from bicriteria.monitoring.logs import configure_logging
    from bicriteria.store.embedded import embedded_server

    config = Config.load(
        host=host,
        port=port,
        workers=workers,
        data_dir=data_dir,
        redis_url=redis_url,
        algorithm=algorithm,
        p=p,
        seed=seed,
        shards=shards,
        demo=demo or None,
    )
    if config.demo and config.has_keys and not config.admin_key:
        raise BicriteriaError(
            "--demo creates contracts, so with other keys set it needs BICRITERIA_ADMIN_KEY"
        )
    configure_logging(config)
    if port is None and is_service_link(os.environ.get(f"{PREFIX}PORT")):
        log.warning(
            f"{PREFIX}PORT holds an address, as Kubernetes or a Docker link sets for a service named "
            f"bicriteria, so the port is the default, {config.port}. To choose another, use --port"
        )
    # As an exception, so that the embedded server is stopped in order.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        listener = stack.enter_context(listen(config))
        url = config.redis_url or stack.enter_context(embedded_server(config.data_dir))
        asyncio.run(_prepare(config, url))
        threading.Thread(target=_greet, args=(config, local_url(listener)), daemon=True).start()
        run_workers(config, url, listener)


async def _prepare(config: Config, url: str) -> None:
    """Check the store and apply the flags, once: a worker that restarts must not undo a later edit."""
    from bicriteria.engine import open_engine
    from bicriteria.store.health import configuration_warnings

    async with open_engine(url, config, lazy=True) as engine:
        for warning in await configuration_warnings(engine.store):
            log.warning(warning)
        flags = config.model_dump(include={"algorithm", "p"}, exclude_none=True)
        if not flags.items() <= (await engine.catalog.stored_settings()).model_dump().items():
            await engine.editor.change_settings(flags)


def _greet(config: Config, address: str) -> None:
    """Say how to call the service once it answers, then run the demo if it is wanted."""
    from bicriteria.cli.demo import Demo
    from bicriteria.cli.remote import Remote

    remote = Remote(address, config.admin_key)
    remote.wait_until_up()
    demo = Demo(remote) if config.demo else None
    seeded = demo is not None and demo.seed()
    key = f"BICRITERIA_{'SERVE' if config.serve_key else 'ADMIN'}_KEY"
    header = f' -H "Authorization: Bearer ${key}"' if config.has_keys else ""
    article = f"  Live ads:   {address}/sample\n" if seeded else ""
    typer.echo(
        f"bicriteria is serving on {address}\n"
        f"  Console:    {address}/console\n{article}"
        f"  Get an ad:  curl{header} -d '{{}}' {address}/impressions"
    )
    if demo and seeded:
        demo.send_traffic()
