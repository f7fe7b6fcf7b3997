"""`bicriteria backup`: save the embedded server's data to one file."""

import asyncio
import os
import shutil
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from bicriteria.cli.options import DataDir
from bicriteria.cli.output import written_whole
from bicriteria.model.config import Config
from bicriteria.model.errors import BicriteriaError


def backup(
    out: Annotated[Path, typer.Argument(metavar="OUT.rdb")],
    data_dir: DataDir = None,
    force: Annotated[bool, typer.Option("--force", help="Replace OUT.rdb if it exists.")] = False,
) -> None:
    """Save a consistent snapshot of the embedded server. The service may be running."""
    from bicriteria.store.backup import take_snapshot
    from bicriteria.store.embedded import embedded_server, require_data, running_server

    config = Config.load(data_dir=data_dir)
    if config.redis_url and data_dir is None:
        raise BicriteriaError(
            "BICRITERIA_REDIS_URL is set: back that server up with `redis-cli --rdb OUT.rdb`, "
            "or, if it is a managed one, with its provider's snapshots"
        )
    folder = config.data_dir
    require_data(folder)
    if out.resolve().is_relative_to(folder.resolve()):
        raise BicriteriaError(f"cannot write to {out}: a backup belongs outside the data folder")
    _refuse_to_replace(out, force)
    # The snapshot holds the secret that signs links.
    os.umask(0o077)
    with ExitStack() as stack:
        file = stack.enter_context(written_whole(out, []))
        url = running_server(folder) or stack.enter_context(embedded_server(folder))
        snapshot = asyncio.run(take_snapshot(url, folder))
        with snapshot.open("rb") as source:
            shutil.copyfileobj(source, file)
        snapshot.unlink()
        # Saving can take minutes.
        _refuse_to_replace(out, force)
    typer.echo(f"Saved {folder} to {out}", err=True)


def _refuse_to_replace(out: Path, force: bool) -> None:
    if not force and os.path.isfile(out):  # noqa: PTH113 - unlike Path's, it does not raise for a closed folder
        raise BicriteriaError(f"{out} exists already: choose another name, or pass --force to replace it")
