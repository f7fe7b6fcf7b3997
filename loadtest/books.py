"""How each pacing delivers a book of flights, worked out from the replay's answers."""

import asyncio
import json
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from bicriteria.analysis.pageview_file import read_pageviews
from bicriteria.analysis.replay import Book, Run, replay
from bicriteria.analysis.scoring import score
from bicriteria.cli.output import table
from bicriteria.sheets.logs.reading import read_log
from bicriteria.sheets.options import ReadOptions

_SETUPS = {"even": ("even", 1), "planned": ("planned", 1), "planned, 4 shards": ("planned", 4)}


def _replayed(folder: Path, pacing: str, shards: int) -> list[str]:
    terms = json.loads((folder / "contracts.json").read_bytes())
    book = Book.parse(json.dumps([one | {"pacing": pacing} for one in terms]).encode())
    contracts, path = {one.id: one for one in book.contracts}, folder / "pageviews.jsonl"
    times = (pageview.at for _, pageview in read_log(path, ReadOptions()))
    served: Counter[str] = Counter()
    lead = 0.0

    def count(answers: list[bytes]) -> None:
        nonlocal lead
        for answer, at in zip(answers, times, strict=False):
            if ad := json.loads(answer)["ad"]:
                one = contracts[ad["contract_id"]]
                assert at and one.start and one.end and one.goal
                served[one.id] += 1
                lead = max(lead, served[one.id] / one.goal - (at - one.start) / (one.end - one.start))

    instance = book.new_instance()
    replayed = asyncio.run(
        replay(book, read_pageviews(path), Run(shards=shards), instance=instance, on_answers=count)
    )
    result = score(replayed.stats, instance.weight_optimum(), instance.cardinality_optimum())
    worst = min(1, *(served[one["id"]] / one["goal"] for one in terms))
    shares = (f"{share:.0%}" for share in (replayed.completed, worst, lead))
    return [
        f"{result.weight_ratio:.3f}",
        f"{result.cardinality_ratio:.3f}",
        *shares,
        f"{result.overdelivery:.1%}",
    ]


def books(
    folders: Annotated[list[Path], typer.Argument(help="Each with contracts.json and pageviews.jsonl.")],
) -> None:
    """Replay books under each pacing. Every contract needs a start and an end, and every pageview a time."""
    rows = [["Book", "Pacing", "Weight", "Cardinality", "Completed", "Worst", "Lead", "Over-delivery"]]
    rows += [[one.name, name, *_replayed(one, *setup)] for one in folders for name, setup in _SETUPS.items()]
    print(table(rows))
