"""The `bicriteria` command: one file for each subcommand."""

import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from bicriteria.cli.backup import backup
from bicriteria.cli.bounds import bounds
from bicriteria.cli.compare import compare
from bicriteria.cli.demo import demo
from bicriteria.cli.generate import generate
from bicriteria.cli.replay import replay
from bicriteria.cli.report import report
from bicriteria.cli.reshard import reshard
from bicriteria.cli.serve import serve
from bicriteria.model.errors import BicriteriaError

_ANALYSIS_PACKAGES = ("matplotlib", "ortools", "rich")

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (serve, report, replay, compare, bounds, generate, backup, reshard, demo):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"bicriteria {version('bicriteria')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", is_eager=True, callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Choose a contract for each pageview, maximising both weight and cardinality."""


def main() -> None:
    # A pageview's vectors are short, and numpy's threads would spin on the cores that Redis needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="bicriteria")
    except BicriteriaError as error:
        sys.exit(f"bicriteria: {error}")
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in _ANALYSIS_PACKAGES:
            raise
        sys.exit(
            f"bicriteria: this command needs {error.name}. In the checkout, run: pip install '.[analysis]'"
        )
