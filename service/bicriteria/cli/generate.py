"""`bicriteria generate`: write contracts and pageviews to replay."""

import inspect
import random
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from bicriteria.analysis import demo, instances
from bicriteria.model.errors import BicriteriaError

Kind = Literal["hard", "super-exponential", "triangular", "demo"]

_FAMILIES: dict[Kind, Callable[..., instances.Workload]] = {
    "hard": instances.hard,
    "super-exponential": instances.super_exponential,
    "triangular": instances.triangular,
}
# Fixed, so that one seed gives one pair of files.
_DEMO_START = datetime(2030, 1, 7, tzinfo=UTC)
_DEMO_PAGEVIEWS = 20_000


def generate(
    kind: Annotated[Kind, typer.Argument(help="The paper's 2.1 or 2.2, a staircase, or the demo's traffic.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Gets contracts.json and pageviews.jsonl.")],
    seed: Annotated[int, typer.Option(help="One seed gives one workload.")] = 0,
    size: Annotated[int | None, typer.Option(help="Sets of pageviews in a phase: the paper's l.")] = None,
    goal: Annotated[int | None, typer.Option(help="Every contract's goal: the paper's C.")] = None,
    base: Annotated[float | None, typer.Option(help="The factor by which weights rise: W.")] = None,
    phases: Annotated[int | None, typer.Option(help="By default, all that the weight limit allows.")] = None,
    gamma: Annotated[float | None, typer.Option(help="For super-exponential: how groups shrink.")] = None,
    pageviews: Annotated[int | None, typer.Option(min=1, help="For demo: how many to write.")] = None,
) -> None:
    """Write a workload for replay and compare: one of the hard instances, or the demo's traffic."""
    options = {"size": size, "goal": goal, "base": base, "phases": phases, "gamma": gamma}
    given: dict[str, Any] = {
        name: value for name, value in (options | {"pageviews": pageviews}).items() if value is not None
    }
    accepted = inspect.signature(_FAMILIES.get(kind, _write_demo)).parameters
    if unused := [name for name in given if name not in accepted]:
        raise BicriteriaError(f"--{unused[0]} does not apply to {kind}")
    rng = random.Random(seed)
    if kind == "demo":
        contracts, written = _write_demo(rng, out, **given)
    else:
        workload = _FAMILIES[kind](rng, **given)
        workload.write(out)
        contracts, written = len(workload.goals), len(workload.pageviews)
    typer.echo(f"Wrote {contracts:,} contracts to {out / 'contracts.json'}")
    typer.echo(f"Wrote {written:,} pageviews to {out / 'pageviews.jsonl'}")


def _write_demo(rng: random.Random, out: Path, pageviews: int = _DEMO_PAGEVIEWS) -> tuple[int, int]:
    """The pageviews are a sample of the demo's month, and the goals are cut to match."""
    interval = timedelta(days=demo.DAYS) / pageviews
    scale = 1 / (interval.total_seconds() * demo.PAGEVIEWS_PER_SECOND)
    contracts = demo.demo_contracts(_DEMO_START, scale)
    instances.write_files(
        out,
        (contract.model_dump(mode="json", exclude_defaults=True) for contract in contracts),
        (
            {"id": f"pv-{n + 1}", "at": (_DEMO_START + n * interval).isoformat(), **body}
            for n, body in zip(range(pageviews), demo.demo_pageviews(rng, scale), strict=False)
        ),
    )
    return len(contracts), pageviews
