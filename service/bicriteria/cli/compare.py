"""`bicriteria compare`: which algorithm and p suit this traffic?"""

import asyncio
import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bicriteria.cli import options
from bicriteria.cli.output import PageviewReader, check_rereadable, table, warn
from bicriteria.model.settings import Settings
from bicriteria.model.zones import iana_name

if TYPE_CHECKING:
    from bicriteria.analysis.comparison import Comparison

_SWEEP = [0, 0.25, 0.5, 0.75, 1]


def compare(
    contracts: options.Contracts,
    pageviews: options.Pageviews,
    plot: Annotated[Path | None, typer.Option(metavar="OUT.png", help="Draw it: PNG, SVG or PDF.")] = None,
    as_json: options.AsJson = False,
    ps: Annotated[
        list[float] | None, typer.Option("--p", help="Repeat it for a sweep.", show_default="0 to 1 by 0.25")
    ] = None,
    seed: options.Seed = 0,
    shards: options.Shards = 1,
    history: options.History = None,
    prorate: options.Prorate = False,
    timezone: options.Timezone = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    date_order: options.DateOrder = None,
    unknown_columns: options.UnknownColumns = "refuse",
    sheet: options.Sheet = None,
) -> None:
    """Replay every algorithm across a sweep of p, beside the best in hindsight and the guarantees."""
    from bicriteria.allocator.records import ALGORITHMS
    from bicriteria.analysis import comparison
    from bicriteria.analysis.plots import check_plot_path, plot_comparison
    from bicriteria.analysis.replay import Book, History
    from bicriteria.sheets.options import ReadOptions

    settings = [
        Settings.from_fields({"algorithm": algorithm, "p": p, "timezone": iana_name(timezone or "") or "UTC"})
        for algorithm in ALGORITHMS
        for p in sorted(set(ps or _SWEEP))
    ]
    if plot is not None:
        check_plot_path(plot)
    how = ReadOptions(timezone, encoding, decimal, date_order, unknown_columns, sheet)
    book = Book.read(contracts, how)
    warn(f"{contracts}: {warning}" for warning in book.warnings)
    reader = PageviewReader(pageviews, how, times=len(settings) + prorate)
    if prorate:
        book = book.cut_to(reader.lines(), settings[0].timezone)
    if history:
        check_rereadable(history)
    earlier = History(history, how) if history else None
    with reader.bar:
        result = asyncio.run(
            comparison.compare(book, reader.lines, settings, seed=seed, shards=shards, history=earlier)
        )
    warn(result.warnings)
    typer.echo(_as_json(result) if as_json else _report(result))
    if plot is not None:
        runs: dict[str, list[tuple[float, float, float]]] = {}
        for one, score in result.runs:
            runs.setdefault(one.algorithm, []).append((one.p, score.weight_ratio, score.cardinality_ratio))
        plot_comparison(plot, runs, result.frontier, result.guaranteed)


def _as_json(result: "Comparison") -> str:
    runs = [
        settings.model_dump(include={"algorithm", "p"}) | asdict(score) for settings, score in result.runs
    ]
    return json.dumps({"runs": runs, "frontier": result.frontier, "guaranteed": result.guaranteed})


def _report(result: "Comparison") -> str:
    rows = [["Algorithm", "p", "Weight", "Cardinality", "Over-delivery", "Completed"]]
    rows[0] += result.paced * ["Weight at this pace", "Cardinality at this pace"]
    for settings, score in result.runs:
        ratios = [f"{score.weight_ratio:.3f}", f"{score.cardinality_ratio:.3f}", f"{score.overdelivery:.1%}"]
        paced = result.paced * [f"{score.paced_weight_ratio:.3f}", f"{score.paced_cardinality_ratio:.3f}"]
        rows.append([settings.algorithm, f"{settings.p:g}", *ratios, f"{score.completed:.0%}", *paced])
    frontier = ", ".join(f"{weight:.3f} / {cardinality:.3f}" for weight, cardinality in result.frontier)
    return (
        f"Ratios to the best in hindsight\n{table(rows)}\n\nThe frontier, as weight / cardinality: {frontier}"
    )
