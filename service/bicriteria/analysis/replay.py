"""Runs recorded pageviews through the production allocator, on a throwaway server."""

import random
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import chain, islice
from pathlib import Path

from pydantic import SecretStr
from pydantic_core import to_json

from bicriteria.allocator.deciding.shortlisting import Shortlister
from bicriteria.allocator.questions import Question
from bicriteria.allocator.records import LANES
from bicriteria.analysis.optima import Day, Instance, Pace
from bicriteria.analysis.paces import completed, paces_of, prorated
from bicriteria.analysis.pageview_file import refusals_of
from bicriteria.analysis.replanning import Replanner
from bicriteria.catalog.cache import Catalog
from bicriteria.catalog.merging import merge_with_warnings
from bicriteria.catalog.rows import Row
from bicriteria.engine import Engine, open_engine
from bicriteria.engine.upkeep import balance_shards
from bicriteria.model.config import Config
from bicriteria.model.contract import Contract
from bicriteria.model.errors import BicriteriaError, InvalidInput, TooLarge
from bicriteria.model.limits import MAX_IMPORT_BYTES
from bicriteria.model.pageview import RecordedPageview
from bicriteria.model.report import ReportQuery
from bicriteria.model.settings import Settings
from bicriteria.model.stats import Stats
from bicriteria.sheets.contracts.reading import read_rows
from bicriteria.sheets.logs.reading import read_log
from bicriteria.sheets.options import ReadOptions
from bicriteria.store.embedded import throwaway_server
from bicriteria.store.scripts import Script

Line = tuple[int, RecordedPageview]

_STEP = 128
_SPONSORED = LANES.index("sponsorship") + 1
# A live service balances its shards every two seconds, or less often with much to read. A replay
# does the same by steps.
_FEWEST_STEPS_BETWEEN_BALANCING = 2
_RECORDS_PER_STEP = 100
_NO_DEADLINE_SECONDS = 3_600
_DAY_SECONDS = 86_400


@dataclass(frozen=True, slots=True)
class Book:
    """A contracts file."""

    rows: Sequence[Row]
    contracts: Sequence[Contract]
    warnings: Sequence[str] = ()

    @classmethod
    def read(cls, path: Path, options: ReadOptions) -> "Book":
        try:
            with path.open("rb") as file:
                return cls.parse(file.read(MAX_IMPORT_BYTES + 1), options)
        except OSError as error:
            raise BicriteriaError(f"{path}: cannot be read: {error.strerror}") from None
        except (InvalidInput, TooLarge) as error:
            raise BicriteriaError(f"{path}: {error}") from None

    @classmethod
    def parse(cls, data: bytes, options: ReadOptions | None = None) -> "Book":
        rows = read_rows(data, options or ReadOptions())
        # In a replay, it is no mistake that a flight has ended.
        contracts, warnings = merge_with_warnings(rows, lambda _: None, now=datetime.min.replace(tzinfo=UTC))
        return cls(rows, contracts, [str(warning) for warning in warnings])

    def cut_to(self, lines: Iterable[Line], zone: str = "UTC") -> "Book":
        """Keep the part of each flight that these pageviews span, and that part of its goal."""
        first = last = None
        for _, pageview in lines:
            if at := pageview.at:
                first, last = min(first or at, at), max(last or at, at)
        if not (first and last):
            raise BicriteriaError("goals cannot be prorated, because no pageview has an `at`")
        if not (contracts := list(prorated(self.contracts, first, last, zone))):
            raise BicriteriaError("goals cannot be prorated, because no flight overlaps the pageviews")
        return self.parse(to_json(contracts))

    @property
    def goals(self) -> dict[str, int]:
        """Those of the standard contracts, which are all that the optima are about."""
        return {one.id: one.goal for one in self.contracts if one.goal and one.priority == "standard"}

    def new_instance(self) -> Instance:
        return Instance(self.goals)


@dataclass(slots=True)
class History:
    """A log of earlier traffic, for the forecast."""

    path: Path
    options: ReadOptions = field(default_factory=ReadOptions)
    _too_late: int = field(default=0, init=False)

    async def teach(self, engine: Engine) -> None:
        """Import the lines from before the engine's time. The forecast must not see the future."""
        self._too_late = 0
        with refusals_of(self.path):
            await engine.forecaster.import_lines(self._lines_before(engine.clock()))

    def warnings(self) -> list[str]:
        late = f"lines of the history that are not before the replay, and are skipped: {self._too_late:,}"
        return [late] if self._too_late else []

    def _lines_before(self, now: float) -> Iterator[Line]:
        any_before = False
        for number, pageview in read_log(self.path, self.options):
            if pageview.at and pageview.at.timestamp() >= now:
                self._too_late += 1
            else:
                any_before = True
                yield number, pageview
        if not any_before:
            raise InvalidInput.at(None, "the history has no pageviews from before the first one replayed")


@dataclass(frozen=True, slots=True)
class Run:
    settings: Settings = field(default_factory=Settings)
    seed: int = 0
    shards: int = 1


@dataclass(frozen=True, slots=True)
class Replayed:
    stats: Stats
    # What the reader should know about the input.
    warnings: list[str]
    # The share of contracts at 99% of their goal.
    completed: float = 0
    # For `Instance.paced`.
    paces: Mapping[str, Pace] = field(default_factory=dict)


async def replay(
    book: Book,
    lines: Iterable[Line],
    run: Run,
    *,
    instance: Instance | None = None,
    on_answers: Callable[[list[bytes]], None] | None = None,
    scripts: Mapping[str, Script] | None = None,
    reports: Mapping[Path, ReportQuery] | None = None,
    history: History | None = None,
    shortlister: Callable[..., Shortlister] = Shortlister,
) -> Replayed:
    """Decide every pageview in order. `instance` receives each one's candidates, for the optima.

    `reports` are written at the end. Nothing is folded, so they are exact in any zone.
    """
    lines = iter(lines)
    first = list(islice(lines, 1))
    timeline = _Timeline(book, first[0][1] if first else RecordedPageview())
    lines = chain(first, lines)
    # Built without the environment, whose variables are meant for the live service.
    config = Config.model_construct(
        shards=run.shards,
        secret=SecretStr(f"replay {run.seed}"),
        deadline_seconds=_NO_DEADLINE_SECONDS,
        decision_log_size=0,
    )
    rng = random.Random(run.seed)
    with throwaway_server() as url:
        async with open_engine(
            url, config, clock=timeline, rng=rng, scripts=scripts, live=False, shortlister=shortlister
        ) as engine:
            await engine.editor.change_settings(run.settings.model_dump())
            await engine.editor.import_rows(book.rows)
            if history:
                await history.teach(engine)
            steps, replanner = 0, Replanner(engine)
            period = max(_FEWEST_STEPS_BETWEEN_BALANCING, len(book.rows) * run.shards // _RECORDS_PER_STEP)
            async for questions in _steps((timeline.question(engine, *line) for line in lines), replanner):
                outcomes = await engine.decider.decide_all(questions, in_turn=True)
                if instance is not None:
                    for question, outcome in zip(questions, outcomes, strict=True):
                        if not outcome.repeated and outcome.lane != _SPONSORED:
                            _add(instance, question, engine.catalog)
                if on_answers:
                    on_answers(await engine.answers.render_all(questions, outcomes, None))
                if engine.forecaster.recorder.is_full:
                    await engine.forecaster.flush()
                if (steps := steps + 1) % period == 0:
                    await balance_shards(engine, merge=False)
            report = await engine.reporter.report()
            for path, query in (reports or {}).items():
                await engine.reports.write(query, path)
    warnings = timeline.warnings(report.stats) + (history.warnings() if history else [])
    paces = paces_of(report.standings, replanner.planned)
    return Replayed(report.stats, warnings, completed(report.standings), paces)


def _add(instance: Instance, question: Question, catalog: Catalog) -> None:
    edges, now = question.edges(catalog), question.now
    entries = map(catalog.entries.__getitem__, edges) if catalog.has_local_times else ()
    days = {
        one.id: Day(one.zone.day_began(now), one.daily_cap) for one in entries if one.zone and one.daily_cap
    }
    instance.add(edges, now, question.bid, days)


async def _steps(questions: Iterable[Question], replanner: Replanner) -> AsyncIterator[list[Question]]:
    """Yield questions to decide together. The replanner has its turns between those."""
    step: list[Question] = []
    for question in questions:
        if question.now >= replanner.due:
            if step:
                yield step
                step = []
            await replanner.catch_up()
        step.append(question)
        if len(step) == _STEP:
            yield step
            step = []
    if step:
        yield step


class _Timeline:
    """The replay's clock. A pageview with no `at` has the time of the one before."""

    def __init__(self, book: Book, first: RecordedPageview) -> None:
        starts = [contract.start.timestamp() for contract in book.contracts if contract.start]
        ends = [contract.end.timestamp() for contract in book.contracts if contract.end]
        opening = min(starts, default=min(ends, default=_DAY_SECONDS) - _DAY_SECONDS)
        self._now = first.at.timestamp() if first.at else opening
        self._needs_time = bool(starts or ends) or any(
            one.frequency_cap or one.dayparts or one.daily_cap for one in book.contracts
        )
        self._untimed = self._trimmed = 0
        # For each shard of a decision log: the highest sequence number, and how many are accounted for.
        self._logged: dict[int | None, tuple[int, int]] = {}

    def __call__(self) -> float:
        return self._now

    def question(self, engine: Engine, number: int, pageview: RecordedPageview) -> Question:
        if pageview.at:
            self._now = pageview.at.timestamp()
        else:
            self._untimed += 1
        if pageview.sequence is not None:
            highest, count = self._logged.get(pageview.shard, (0, 0))
            missing = (pageview.outcome or {}).get("missing_after")
            missing = missing if isinstance(missing, int) and missing > 0 else 0
            self._trimmed += missing
            self._logged[pageview.shard] = max(highest, pageview.sequence + missing), count + 1 + missing
        if pageview.id is None:
            pageview.id = f"line-{number}"
        question = engine.decider.question(pageview, self._now)
        if pageview.outcome is not None:
            question.attributes = None
        return question

    def warnings(self, stats: Stats) -> list[str]:
        lacking = sum(max(0, highest - count) for highest, count in self._logged.values())
        found = [
            (lacking, "the log does not reach back to the start; pageviews that it lacks"),
            (self._trimmed, "the log was trimmed while it was read; pageviews in its gaps"),
            (self._untimed * self._needs_time, "flights and caps need time to pass; pageviews with no `at`"),
            (stats.repeats, "pageviews that repeat an id within the retry window, and count once"),
            (stats.unknown_contracts, "entries of `weights` that name no contract, and are skipped"),
        ]
        return [f"{text}: {count:,}" for count, text in found if count]
