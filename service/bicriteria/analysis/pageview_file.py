"""Streams a pageviews file, and names it in every refusal. sheets/logs does the reading."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bicriteria.model.errors import Fault, InvalidInput
from bicriteria.model.pageview import RecordedPageview
from bicriteria.sheets.logs.reading import json_lines, opened, read_log
from bicriteria.sheets.options import ReadOptions


def read_pageviews(
    path: Path, on_progress: Callable[[int], None] | None = None, options: ReadOptions | None = None
) -> Iterator[tuple[int, RecordedPageview]]:
    """Yield each pageview with its line number, or raise `InvalidInput` with the file, line and cause.

    `on_progress` is called now and then, and at the end, with the bytes of the file consumed so far. It is
    not called for a pipe, which has no position.
    """
    with refusals_of(path):
        yield from read_log(path, options or ReadOptions(), on_progress)


def read_lines(path: Path, on_progress: Callable[[int], None] | None = None) -> Iterator[tuple[int, bytes]]:
    """Yield each line that is not blank, trimmed and in UTF-8, with its number."""
    with refusals_of(path), opened(path, ReadOptions(), on_progress) as lines:
        yield from json_lines(lines)


def refusal(path: Path, line: int | None, cause: str) -> InvalidInput:
    """Return the error for a bad line, or with `line` None for a bad file."""
    place = str(path) if line is None else f"{path}, line {line}"
    return InvalidInput([Fault(message=f"{place}: {cause}")])


@contextmanager
def refusals_of(path: Path) -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        causes = InvalidInput([fault.model_copy(update={"row": None}) for fault in error.faults])
        raise refusal(path, error.faults[0].row, str(causes)) from None
