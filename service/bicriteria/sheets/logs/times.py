"""The times of a log's pageviews, read one after another."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, date, datetime
from functools import cached_property

from bicriteria.model.wording import BadCell
from bicriteria.sheets.dates import needs_order, shown_order
from bicriteria.sheets.options import ReadOptions
from bicriteria.sheets.times import day_of, only_instant, read_moment

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?(?:Z|[+-]\d\d:[0-5]\d)?", re.ASCII)
# Since 1970, in seconds, or with three or six more digits in milliseconds or microseconds.
_EPOCH = re.compile(r"([1-9]\d{9})(?:(\d{3}|\d{6})|\.(\d+))?", re.ASCII)
# A log may be this far out of order without seeming to enter the second pass of a repeated hour.
_DISORDER_SECONDS = 1_800


class LogTimes:
    def __init__(self, options: ReadOptions, all_cells: Callable[[], Iterator[object]]) -> None:
        """`all_cells` reads the log again. It is used only to tell 01/02 from 02/01."""
        self._options = options
        self._zone = options.zone
        self._all_cells = all_cells
        self._second_pass_on: date | None = None
        self._last: tuple[object, datetime] = None, datetime.min.replace(tzinfo=UTC)

    def read(self, cell: object) -> datetime:
        if cell != self._last[0]:
            try:
                self._last = cell, self._moment(str(cell)).astimezone(UTC)
            except OverflowError:
                raise BadCell("is outside the years 1 to 9999 in UTC") from None
        return self._last[1]

    def _moment(self, cell: str) -> datetime:
        if _ISO.fullmatch(cell):
            with suppress(ValueError):
                moment = datetime.fromisoformat(cell)
                if moment.tzinfo or self._zone:
                    return moment if moment.tzinfo else self._settled(moment.replace(tzinfo=self._zone))
        if epoch := _EPOCH.fullmatch(cell):
            return datetime.fromtimestamp(float(f"{epoch[1]}.{epoch[2] or epoch[3] or 0}"), UTC)
        return read_moment(
            cell, self._order if needs_order(day_of(cell)) else None, self._zone, self._settled
        )

    @cached_property
    def _order(self) -> str | None:
        shown = (shown_order([day_of(str(cell))]) for cell in self._all_cells())
        return self._options.date_order or next(filter(None, shown), None)

    def _settled(self, moment: datetime) -> datetime:
        """When the clocks go back, an hour comes twice. The log's order shows which is meant."""
        first, second = moment.utcoffset(), moment.replace(fold=1).utcoffset()
        if first is None or second is None or first == second:
            return moment
        if first < second:
            return only_instant(moment)
        if (self._last[1] - moment).total_seconds() > _DISORDER_SECONDS:
            self._second_pass_on = moment.date()
        return moment.replace(fold=moment.date() == self._second_pass_on)
