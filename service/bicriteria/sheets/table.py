"""From text to a grid of cells: the delimiter, the header below any title, and the quoting."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain, islice

from bicriteria.model.errors import Fault, Unreadable
from bicriteria.model.limits import MAX_CONTRACT_BYTES, MAX_IMPORT_BYTES
from bicriteria.sheets.escaping import trim

_DELIMITERS = ",;\t|"
_SEP_LINE = re.compile(r'"?sep=([^\w\r\n"])"?[,;\t ]*(?:\r\n|\r|\n)', re.IGNORECASE)
_LINE = re.compile(r"[^\r\n]*+(?:\r\n|\r|\n)|[^\r\n]++")
# Room for the largest contract, with its quotes doubled.
_MAX_ROW_CHARACTERS = 2 * MAX_CONTRACT_BYTES
HEADER_WITHIN_ROWS = 100
_HEADER_WITHIN_CHARACTERS = 256 * 1024

# The limit is one for the whole process, and its default of 128 KB is less than a valid cell can be.
csv.field_size_limit(max(csv.field_size_limit(), MAX_IMPORT_BYTES))

# A row's number as the spreadsheet shows it, and its trimmed cells.
Record = tuple[int, list[str]]
# Given a row's cells and its offset in the text, says how much it looks like the header. None is not at all.
Ranking = Callable[[list[str], int], tuple[int, ...] | None]


@dataclass(frozen=True)
class Table:
    # Empty for a workbook.
    delimiter: str
    header: Record
    # The rows below the header that are not empty.
    records: Iterator[Record]
    # For each column of a workbook in which a cell spans several rows, the first such row.
    merged: Mapping[int, int] = field(default_factory=dict)


def letters(index: int) -> str:
    """Name a column as a spreadsheet does: A to Z, then AA."""
    return (letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def read_table(text: str, rank: Ranking) -> Table | None:
    """Returns None if no row can be the header."""
    if (guess := _find_header(text[:_HEADER_WITHIN_CHARACTERS], rank)) is None:
        return None
    lines = _LINE.finditer(_without_padding(text[guess.offset :], guess.delimiter))
    return _table((line[0] for line in lines), guess.delimiter, guess.number)


def stream_table(lines: Iterator[str], first_number: int, rank: Ranking) -> Table | None:
    """Read a sheet of any length, a line at a time. Returns None if no row can be its header."""
    head = ""
    for line in lines:
        if len(head := head + line) > _HEADER_WITHIN_CHARACTERS:
            break
    if (guess := _find_header(head, rank)) is None:
        return None
    rest = chain(_LINE.findall(head, guess.offset), lines)
    unpadded = (_without_padding(line, guess.delimiter) for line in rest)
    return _table(unpadded, guess.delimiter, first_number - 1 + guess.number)


@dataclass(frozen=True)
class _Guess:
    delimiter: str
    number: int
    offset: int


def _find_header(head: str, rank: Ranking) -> _Guess | None:
    # Excel hides this line, so it takes no row number.
    match = _SEP_LINE.match(head)
    guesses = []
    for delimiter in match[1] if match else _DELIMITERS:
        stream = io.StringIO(head, newline="")
        offset = stream.seek(match.end() if match else 0)
        # Not strict, because a title may use quotes as it likes.
        reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
        for number, cells in enumerate(islice(reader, HEADER_WITHIN_ROWS), 1):
            if ranked := rank(cells, offset):
                guesses.append((ranked, _Guess(delimiter, number, offset)))
            offset = stream.tell()
    return max(guesses, key=lambda guess: guess[0])[1] if guesses else None


def _table(lines: Iterable[str], delimiter: str, first_number: int) -> Table:
    records = _records(lines, delimiter, first_number)
    return Table(delimiter, next(records, (first_number, [])), records)


def _without_padding(text: str, delimiter: str) -> str:
    """Remove spaces around quoted cells, which a strict reader would refuse or take as text."""
    if delimiter == " " or (' "' not in text and '" ' not in text):
        return text
    edge = re.escape(delimiter) + r"\r\n"
    return re.sub(rf'(?<![^{edge}]) *+("[^"]*+(?:""[^"]*+)*+") *+(?![^{edge}])', r"\1", text)


def _records(source: Iterable[str], delimiter: str, first_number: int) -> Iterator[Record]:
    number, row_begins, position = first_number - 1, 0, 0

    def lines() -> Iterator[str]:
        nonlocal position
        for line in source:
            if (position := position + len(line)) - row_begins > _MAX_ROW_CHARACTERS:
                message = f"the row has over {_MAX_ROW_CHARACTERS // 2**20} MB, or a quote that is not closed"
                raise Unreadable([Fault(message=message, row=number + 1)])
            yield line

    # Strict, because a stray quote would otherwise swallow the rows after it without a word.
    reader = csv.reader(lines(), delimiter=delimiter, strict=True)
    try:
        for number, cells in enumerate(reader, first_number):
            row_begins = position
            if any(cells) and any(trimmed := [cell and trim(cell) for cell in cells]):
                yield number, trimmed
    except csv.Error:
        message = 'a cell opens with a quote but does not end with one; inside a quoted cell, write " as ""'
        raise Unreadable([Fault(message=message, row=number + 1)]) from None
