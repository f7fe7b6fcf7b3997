"""Counts and samples pageviews in a worker's memory, until the next flush adds them to Redis.

Most pageviews cost a count and two comparisons, because Redis's answers say which ranks are still wanted.
"""

import math
from collections import defaultdict
from collections.abc import Container, Iterable
from operator import itemgetter

from bicriteria.allocator.questions import Outcome, Question
from bicriteria.planning.hours import BUDGETS, DAY, HOUR, Addition, Hours, Kind, Part, cost
from bicriteria.planning.rows import pack_row

# A silence that lasts longer is taken for a service that was not in use, and stays unknown.
LONGEST_SILENCE_SECONDS = 3 * DAY
_ROUTES = 2**32
# These keep a call to Redis to some milliseconds.
_BYTES_A_CALL = 256 * 1024
_HOURS_A_CALL = 500


class _Reservoir:
    """The rows of lowest rank, within twice the budget."""

    __slots__ = ("_budget", "bytes", "rows", "threshold")

    def __init__(self, kind: Kind) -> None:
        self._budget = BUDGETS[kind]
        self.threshold = 1.0
        self.rows: list[tuple[float, bytes]] = []
        self.bytes = 0.0

    def add(self, rank: float, row: bytes) -> None:
        self.rows.append((rank, row))
        self.bytes += cost(row)
        if self.bytes > 2 * self._budget:
            self._trim()

    def part(self) -> Part:
        self._trim()
        return {"threshold": self.threshold, "rows": self.rows}

    def _trim(self) -> None:
        self.rows.sort(key=itemgetter(0))
        while self.bytes > self._budget:
            rank, row = self.rows.pop()
            self.threshold, self.bytes = min(self.threshold, rank), self.bytes - cost(row)


class _Pending:
    __slots__ = ("count", "panel", "sample", "watched")

    def __init__(self) -> None:
        self.count = 0
        self.watched = (0.0, 0.0)
        self.sample = _Reservoir("sample")
        self.panel = _Reservoir("panel")

    def addition(self) -> Addition:
        sample, panel = self.sample.part(), self.panel.part()
        return {"count": self.count, "watched": self.watched, "sample": sample, "panel": panel}


class Recorder:
    def __init__(self, hours: Hours, excluded: Container[str], scale: int = 1) -> None:
        """Attributes with the folded keys in `excluded` are left out. A pageview counts `scale` times."""
        self._hours = hours
        self._excluded = excluded
        self._scale = scale
        self._pending: dict[int, _Pending] = defaultdict(_Pending)
        # Since when every pageview has been counted, if not since the next one.
        self._since = math.inf
        self._pending_bytes = 0.0
        self._hours_sent = 0

    @property
    def is_full(self) -> bool:
        """Whether a caller that does not flush by the clock should do so now."""
        return self._pending_bytes > _BYTES_A_CALL or len(self._pending) > self._hours_sent + _HOURS_A_CALL

    def observe(self, questions: Iterable[Question], outcomes: Iterable[Outcome]) -> None:
        """Record decided pageviews. A repeated one is no traffic."""
        for question, outcome in zip(questions, outcomes, strict=False):
            if not outcome.repeated:
                self.add(question)

    def add(self, question: Question) -> None:
        now = question.now
        pending = self._pending[int(now // HOUR)]
        pending.count += self._scale
        if now < self._since:
            self._since = now
        # The question's own random numbers serve as ranks, so sampling changes no decision.
        sampled = question.draw < pending.sample.threshold
        followed = question.user and question.route < pending.panel.threshold * _ROUTES
        if sampled or followed:
            weights, attributes = question.sent or (question.weights, question.attributes)
            row = pack_row(
                now % HOUR,
                question.draw,
                question.user,
                attributes or {},
                weights,
                self._excluded,
                question.slot,
            )
            self._pending_bytes += cost(row)
            if sampled:
                pending.sample.add(question.draw, row)
            if followed:
                pending.panel.add(question.route / _ROUTES, row)

    def watched(self, start: float, end: float) -> None:
        """Note that no pageview in this period went uncounted."""
        for hour in range(int(start // HOUR), math.ceil(end / HOUR)):
            self._pending[hour].watched = max(0, start - hour * HOUR), min(HOUR, end - hour * HOUR)

    def interrupt(self) -> None:
        """Note that pageviews may have been turned away. The time until the next one stays unknown."""
        self._pending.clear()
        self._since = math.inf

    async def flush(self, now: float) -> None:
        """Store what has been watched until now. An idle worker writes nothing."""
        counted = sorted(hour for hour, pending in self._pending.items() if pending.count)
        for hour in counted:
            if hour * HOUR - self._since > LONGEST_SILENCE_SECONDS:
                self._since = hour * HOUR
            until = min(now, (hour + 1) * HOUR)
            if until > self._since:
                self.watched(self._since, until)
                self._since = until
        await self.send(now)

    async def send(self, now: float) -> None:
        """Store what is pending. If that fails it is lost with its time, which leaves the rate right."""
        sent = {hour: pending.addition() for hour, pending in self._pending.items() if _has_news(pending)}
        self._pending = defaultdict(_Pending)
        self._pending_bytes, self._hours_sent = 0, len(sent)
        if sent:
            for hour, (sample, panel) in zip(sent, await self._hours.add(sent, now), strict=True):
                pending = self._pending[hour]
                pending.sample.threshold = min(pending.sample.threshold, sample)
                pending.panel.threshold = min(pending.panel.threshold, panel)


def _has_news(pending: _Pending) -> bool:
    return bool(pending.count or pending.watched[1])
