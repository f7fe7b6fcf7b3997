"""`bicriteria replay`: how far from the best possible is one setting, on this traffic?"""

import asyncio
import json
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from bicriteria.cli import options
from bicriteria.cli.output import PageviewReader, table, warn, written_whole
from bicriteria.model.errors import BicriteriaError
from bicriteria.model.report import ReportQuery, format_of
from bicriteria.model.settings import Settings
from bicriteria.model.zones import iana_name

if TYPE_CHECKING:
    from bicriteria.analysis.scoring import Score


def replay(
    contracts: options.Contracts,
    pageviews: options.Pageviews,
    algorithm: options.RunAlgorithm = "guarded",
    p: Annotated[float, typer.Option("--p", help="From 0, for cardinality, to 1, for weight.")] = 0.5,
    seed: options.Seed = 0,
    shards: options.Shards = 1,
    decisions: Annotated[
        Path | None, typer.Option(metavar="OUT.jsonl", help="Write one /impressions answer a line.")
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="OUT.csv", help="Write delivery by day and contract, in --timezone or UTC."),
    ] = None,
    history: options.History = None,
    prorate: options.Prorate = False,
    as_json: options.AsJson = False,
    timezone: options.Timezone = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    date_order: options.DateOrder = None,
    unknown_columns: options.UnknownColumns = "refuse",
    sheet: options.Sheet = None,
) -> None:
    """Run pageviews through the allocator on a throwaway server, and score it against hindsight."""
    from bicriteria.analysis import replay as replaying
    from bicriteria.analysis.scoring import score, with_pacing
    from bicriteria.sheets.options import ReadOptions

    how = ReadOptions(timezone, encoding, decimal, date_order, unknown_columns, sheet)
    settings = {"algorithm": algorithm, "p": p, "timezone": iana_name(timezone or "") or "UTC"}
    run = replaying.Run(Settings.from_fields(settings), seed, shards)
    book = replaying.Book.read(contracts, how)
    warn(f"{contracts}: {warning}" for warning in book.warnings)
    reader = PageviewReader(pageviews, how, times=1 + prorate)
    if prorate:
        book = book.cut_to(reader.lines(), run.settings.timezone)
    instance = book.new_instance()
    earlier = replaying.History(history, how) if history else None
    inputs = [contracts, pageviews, *filter(None, [history])]
    with ExitStack() as stack:
        out = stack.enter_context(written_whole(decisions, inputs)) if decisions else None
        on_answers = (lambda answers: out.writelines(answer + b"\n" for answer in answers)) if out else None
        if report and decisions and report.resolve() == decisions.resolve():
            raise BicriteriaError(f"--report and --decisions cannot both write to {report}")
        reports = stack.enter_context(_reported(report, timezone, inputs)) if report else {}
        stack.enter_context(reader.bar)
        replayed = asyncio.run(
            replaying.replay(
                book,
                reader.lines(),
                run,
                instance=instance,
                on_answers=on_answers,
                reports=reports,
                history=earlier,
            )
        )
        reader.bar.add_task("Solving for the optima", total=None)
        reader.bar.refresh()
        result = score(replayed.stats, instance.weight_optimum(), instance.cardinality_optimum())
        result = with_pacing(result, replayed.completed, instance.paced(replayed.paces))
    warn(replayed.warnings)
    if as_json:
        typer.echo(json.dumps(asdict(result)))
        return
    typer.echo(f"{algorithm} at p = {p:g} served {result.served:,} of {result.pageviews:,} pageviews.\n")
    typer.echo(table(_rows(result, paced=bool(replayed.paces))))


def _rows(result: "Score", *, paced: bool) -> list[list[str]]:
    rows = [["", "Reached", *paced * ["Best at this pace", "Ratio"], "Best in hindsight", "Ratio"]]
    figures = asdict(result)
    for name in ("weight", "cardinality"):
        rows.append([name.title(), f"{figures[name]:,.10g}"])
        for best in (*paced * [f"paced_{name}"], name):
            rows[-1] += f"{figures[best + '_opt']:,.10g}", f"{figures[best + '_ratio']:.3f}"
    rows += (
        ["Over-delivery", f"{result.overdelivery:.1%}"],
        ["Contracts completed", f"{result.completed:.0%}"],
    )
    return [row + [""] * (len(rows[0]) - len(row)) for row in rows]


@contextmanager
def _reported(path: Path, zone: str | None, inputs: Sequence[Path]) -> Iterator[dict[Path, ReportQuery]]:
    """Check the zone and the file before the replay, and fill the file after it."""
    query = ReportQuery.from_fields({"timezone": zone, "format": format_of(path)})
    with written_whole(path, inputs) as file, TemporaryDirectory() as folder:
        draft = Path(folder, "report")
        yield {draft: query}
        with draft.open("rb") as written:
            shutil.copyfileobj(written, file)
