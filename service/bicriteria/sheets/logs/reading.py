"""Reading a log whose format only its content tells."""

import re
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from io import BufferedReader
from itertools import chain
from pathlib import Path

from bicriteria.model.base import parse_object
from bicriteria.model.errors import Fault, InvalidInput
from bicriteria.model.pageview import RecordedPageview
from bicriteria.model.wording import BadCell
from bicriteria.sheets.logs.csv_rows import Fields, csv_rows
from bicriteria.sheets.logs.lines import Lines, refusal
from bicriteria.sheets.logs.times import LogTimes
from bicriteria.sheets.options import ReadOptions

Progress = Callable[[int], None]

_LINES_BETWEEN_REPORTS = 500
_PADDING = " \t\r\n\f\v\xa0\ufeff\x1a"
# A spreadsheet's title may begin with a bracket too, as in "[Draft] Spring".
_SURELY_JSON = re.compile(r"\{|\[\s*+(?:[{\[]|\Z)|\d+\Z")


def read_log(
    path: Path, options: ReadOptions, on_progress: Progress | None = None
) -> Generator[tuple[int, RecordedPageview], None, None]:
    """Yield each pageview with its line or row, or raise `InvalidInput` with that and the cause.

    `on_progress` is called now and then, and at the end, with the bytes of the file consumed so far. It is
    not called for a pipe, which has no position.
    """

    def all_times() -> Iterator[object]:
        if path.is_file():
            with opened(path, options) as again:
                yield from (fields.get("at") for _, fields in _rows(again, options))

    times = LogTimes(options, all_times)
    with opened(path, options, on_progress) as lines:
        for number, fields in _rows(lines, options):
            if (at := fields.get("at")) is not None:
                try:
                    fields["at"] = times.read(at)
                except BadCell as error:
                    raise InvalidInput(
                        [Fault(field="at", message=error.about(str(at)), row=number)]
                    ) from None
            yield number, RecordedPageview.from_fields(fields, row=number)


@contextmanager
def opened(path: Path, options: ReadOptions, on_progress: Progress | None = None) -> Iterator[Iterator[str]]:
    """Give the lines of a file."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise refusal(None, f"cannot be read: {error.strerror}") from None
    with file:
        report = on_progress if file.seekable() else None
        with closing(_reporting(Lines(file, options.encoding), file, report)) as lines:
            yield lines
    if report:
        report(path.stat().st_size)


def json_lines(lines: Iterator[str], first_number: int = 1) -> Iterator[tuple[int, bytes]]:
    """Yield each line that is not blank, trimmed and in UTF-8, with its number."""
    for number, line in enumerate(lines, first_number):
        if trimmed := line.strip(_PADDING):
            yield number, trimmed.encode()


def _reporting(lines: Lines, file: BufferedReader, report: Progress | None) -> Generator[str, None, None]:
    for line in lines:
        yield line
        if report and lines.number % _LINES_BETWEEN_REPORTS == 0:
            report(file.tell())


def _rows(lines: Iterator[str], options: ReadOptions) -> Iterator[tuple[int, Fields]]:
    for number, line in enumerate(lines, 1):
        if content := line.strip(_PADDING):
            rest = chain([line], lines)
            if _SURELY_JSON.match(content):
                return ((number, _parsed(text, number)) for number, text in json_lines(rest, number))
            return csv_rows(rest, number, options)
    return iter(())


def _parsed(line: bytes, number: int) -> Fields:
    try:
        return parse_object(line)
    except InvalidInput as error:
        if line.startswith(b"["):
            cause = "found a JSON array; write one object a line instead, as `jq -c '.[]'` does"
        elif line == b"{":
            cause = "the object goes on past its line; write one object a line instead, as `jq -c .` does"
        else:
            # The parser saw this line alone, and calls it line 1.
            cause = str(error).replace(" at line 1 column ", " at column ")
        raise refusal(number, cause) from None
