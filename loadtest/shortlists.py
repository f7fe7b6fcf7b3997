"""What shortlists cost in quality, with the stale quotes of two workers."""

import asyncio
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from bicriteria.allocator.deciding.shortlisting import FEW, Shortlister
from bicriteria.allocator.messages import Shortlist
from bicriteria.allocator.questions import Question
from bicriteria.analysis.replay import Book, Replayed, Run, replay
from bicriteria.catalog.cache import Catalog
from bicriteria.catalog.matching import Match
from bicriteria.cli.output import table
from bicriteria.sheets.logs.reading import read_log
from bicriteria.sheets.options import ReadOptions

_ALL, _FEWEST = 10**9, 3


class Touched(NamedTuple):
    """Ids and not counts, because the pageviews behind a narrow shortlist are asked again."""

    shortlisted: set[str]
    widened: set[str]


class TwoWorkers(Shortlister):
    """They make the calls in turn, and each hears only its own replies."""

    def __init__(self, touched: Touched, catalog: Catalog, **options: Any) -> None:
        self._workers = [Shortlister(catalog, **options) for _ in range(2)]
        self._touched = touched

    def shortlist(self, question: Question, match: Match) -> Shortlist | None:
        shortlist = self._workers[0].shortlist(question, match)
        if shortlist:
            self._touched.shortlisted.add(question.id)
        return shortlist

    def widen(self, question: Question, *, quoted: bool) -> None:
        self._touched.widened.add(question.id)
        self._workers[0].widen(question, quoted=quoted)

    def hear(self, ids: Sequence[str], quotes: bytes, version: int) -> None:
        self._workers[0].hear(ids, quotes, version)
        self._workers.reverse()


def _replay(folder: Path, few: int, shards: int) -> tuple[Replayed, Touched]:
    book, touched = Book.read(folder / "contracts.json", ReadOptions()), Touched(set(), set())
    lines = read_log(folder / "pageviews.jsonl", ReadOptions())
    shortlister = partial(TwoWorkers, touched, few=few)
    return asyncio.run(replay(book, lines, Run(shards=shards), shortlister=shortlister)), touched


def shortlists(folders: list[Path], shards: int = 1, usual: bool = True) -> None:
    """Replay folders with whole lists, with shortlists as usual, and with one for every 4 candidates or more.

    A change relative to the first run is at least the change in the ratio to the optimum.
    """
    rows = [["", "Above", "Shortlisted", "Widened", "Weight", "Cardinality", "Completed"]]
    for folder in folders:
        whole, _ = _replay(folder, _ALL, shards)
        for few in (FEW, _FEWEST) if usual else (_FEWEST,):
            short, touched = _replay(folder, few, shards)
            weights = [one.stats.weight + one.stats.exchange_weight for one in (short, whole)]
            changes = [
                weights[0] / weights[1] - 1,
                short.stats.cardinality / whole.stats.cardinality - 1,
                short.completed - whole.completed,
            ]
            shares = [f"{len(ids) / whole.stats.pageviews:.1%}" for ids in touched]
            rows.append([folder.name, str(few), *shares, *(f"{change:+.4f}" for change in changes)])
    print(table(rows))
