"""`bicriteria reshard`: split the stored data for another number of shards."""

import asyncio
from contextlib import ExitStack
from typing import Annotated

import typer

from bicriteria.cli.options import DataDir, RedisUrl
from bicriteria.model.config import Config
from bicriteria.model.limits import MAX_SHARDS


def reshard(
    shards: Annotated[int, typer.Option(min=1, max=MAX_SHARDS, help="The new number.")],
    data_dir: DataDir = None,
    redis_url: RedisUrl = None,
) -> None:
    """Split the stored data anew, keeping all delivery. Stop the service first."""
    from bicriteria.store.embedded import embedded_server, require_data

    config = Config.load(data_dir=data_dir, redis_url=redis_url).model_copy(update={"shards": None})
    if not config.redis_url:
        require_data(config.data_dir)
    with ExitStack() as stack:
        url = config.redis_url or stack.enter_context(embedded_server(config.data_dir))
        before = asyncio.run(_reshard(url, config, shards))
    typer.echo(f"The data was split {before} ways, and is now split {shards}. Start with --shards {shards}.")


async def _reshard(url: str, config: Config, shards: int) -> int:
    from bicriteria.engine import open_engine

    async with open_engine(url, config) as engine:
        await engine.reshard(shards)
        return len(engine.shards)
