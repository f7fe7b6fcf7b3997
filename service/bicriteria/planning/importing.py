"""Teaches the forecast from a log.

The log goes through a recorder, as live traffic does, into hours of its own. So memory does not grow with
it, and nothing changes until its last line has been read and one script adopts those hours.
"""

import random
from collections.abc import Container, Iterable, Iterator
from itertools import pairwise

from bicriteria.allocator.questions import Question
from bicriteria.allocator.tracking.links import Signer, route_of_user
from bicriteria.catalog.slots import Slot
from bicriteria.model.attributes import fold_all
from bicriteria.model.errors import Fault, InvalidInput, Unavailable
from bicriteria.model.limits import MAX_LOG_HOURS
from bicriteria.model.pageview import RecordedPageview
from bicriteria.planning.hours import COUNTED_HOURS, DAY_HOURS, HOUR, Hours
from bicriteria.planning.recording import LONGEST_SILENCE_SECONDS, Recorder
from bicriteria.store.connection import Store

# A line that repeats a recent id within the default retry window is a retry.
_RETRY_SECONDS = 120
_RECENT_IDS = 20_000
_YEARS = range(1971, 9000)

# For each hour, the seconds of its first and last pageviews.
_Spans = dict[int, tuple[float, float]]


async def import_log(
    store: Store,
    stage: str,
    lines: Iterable[tuple[int, RecordedPageview]],
    signer: Signer,
    excluded: Container[str],
    now: float,
    scale: int = 1,
) -> int:
    """Return the number of pageviews. One log always gives one sample. After a failure, forget the stage."""
    staged = Hours(store, stage)
    recorder, rng, count = Recorder(staged, excluded, scale), random.Random(0), 0
    spans: _Spans = {}
    for at, pageview in _without_retries(lines):
        count += 1
        user = signer.hash_user(pageview.user) if pageview.user else ""
        attributes, route = fold_all(pageview.attributes or {}), route_of_user(user) if user else 0
        slot = Slot.of_sizes(pageview.sizes)
        recorder.add(Question("", at, 0, rng.random(), route, user, pageview.weights, attributes, slot=slot))
        hour, second = int(at // HOUR), at % HOUR
        first, last = spans.get(hour, (second, second))
        spans[hour] = min(first, second), max(last, second)
        if len(spans) > MAX_LOG_HOURS:
            raise InvalidInput.at(
                "at", f"the log has over {MAX_LOG_HOURS:,} different hours; send its last weeks"
            )
        if recorder.is_full:
            await recorder.send(now)
    if not count:
        raise InvalidInput.at(None, "the log has no pageviews")
    await recorder.send(now)
    for start, end in _covered(spans, await Hours(store).read(), now):
        recorder.watched(start, end)
    await recorder.send(now)
    if not await staged.adopt(now):
        raise Unavailable("Redis lost part of the import before its end, and nothing was changed")
    return count * scale


def _without_retries(
    lines: Iterable[tuple[int, RecordedPageview]],
) -> Iterator[tuple[float, RecordedPageview]]:
    recent: dict[str, float] = {}
    earlier: dict[str, float] = {}
    for number, pageview in lines:
        if pageview.at is None or pageview.at.year not in _YEARS:
            message = (
                "every pageview needs a time"
                if pageview.at is None
                else f"the year {pageview.at.year} cannot be right"
            )
            raise InvalidInput([Fault(field="at", message=message, row=number)])
        at = pageview.at.timestamp()
        if pageview.id:
            before = recent.get(pageview.id) or earlier.get(pageview.id)
            if before and abs(at - before) < _RETRY_SECONDS:
                continue
            recent[pageview.id] = at
            if len(recent) == _RECENT_IDS:
                recent, earlier = {}, recent
        yield at, pageview


def _covered(spans: _Spans, known: Container[int], now: float) -> Iterator[tuple[float, float]]:
    """Yield the part of each hour that the log covers, for those hours that will be kept.

    A gap of under a day is a time with no traffic. So is a longer one, such as a weekend, if nothing else is
    known of it. An hour at either end is partial if it begins later, or stops sooner, than any other.
    """
    hours = set(spans)
    for before, after in pairwise(sorted(spans)):
        gap = range(before + 1, after)
        if len(gap) * HOUR <= LONGEST_SILENCE_SECONDS:
            hours.update(hour for hour in gap if len(gap) < DAY_HOURS or hour not in known)
    opening, closing = min(spans), max(spans)
    begins, stops = spans[opening][0], spans[closing][1]
    if begins <= max((first for hour, (first, _) in spans.items() if hour != opening), default=0):
        begins = 0
    if not stops or stops >= min(
        (last for hour, (_, last) in spans.items() if hour != closing), default=HOUR
    ):
        stops = HOUR
    for hour in sorted(hours, key=lambda hour: (hour > now / HOUR + 1, -hour))[:COUNTED_HOURS]:
        yield (
            hour * HOUR + (begins if hour == opening else 0),
            hour * HOUR + (stops if hour == closing else HOUR),
        )
