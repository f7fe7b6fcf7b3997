"""From text to a grid of cells: the delimiter, the header below any title, and the quoting."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from bicriteria.model.errors import Fault, Unreadable
from bicriteria.model.limits import MAX_CONTRACT_BYTES, MAX_IMPORT_BYTES
from bicriteria.model.wording import quoted
from bicriteria.sheets.contracts.columns import path_of
from bicriteria.sheets.escaping import trim

_DELIMITERS = ",;\t|"
_SEP_LINE = re.compile(r'"?sep=([^\w\r\n"])"?[,;\t ]*(?:\r\n|\r|\n)', re.IGNORECASE)
_LINE = re.compile(r"[^\r\n]*+(?:\r\n|\r|\n)|[^\r\n]++")
# Room for the largest contract, with its quotes doubled.
_MAX_ROW_CHARACTERS = 2 * MAX_CONTRACT_BYTES
_HEADER_WITHIN_ROWS = 100
_HEADER_WITHIN_CHARACTERS = 256 * 1024

# The limit is one for the whole process, and its default of 128 KB is less than a valid cell can be.
csv.field_size_limit(max(csv.field_size_limit(), MAX_IMPORT_BYTES))

# A row's number as the spreadsheet shows it, and its trimmed cells.
Record = tuple[int, list[str]]


@dataclass(frozen=True)
class Table:
    delimiter: str
    header: Record
    # The rows below the header that are not empty.
    records: Iterator[Record]


def read_table(text: str) -> Table:
    delimiters = _DELIMITERS
    # Excel hides this line, so it takes no row number.
    if match := _SEP_LINE.match(text):
        delimiters, text = match[1], text[match.end() :]
    head = text[:_HEADER_WITHIN_CHARACTERS]
    guess = max((guess for each in delimiters for guess in _guesses(head, each)), default=None)
    if guess is None:
        raise Unreadable.at(
            None,
            "expected a JSON array, or CSV with a header row that names columns such as id and goal; "
            f"the file begins {quoted(trim(head))}",
        )
    records = _records(_without_padding(text[guess.offset :], guess.delimiter), guess.delimiter, guess.number)
    return Table(guess.delimiter, next(records, (guess.number, [])), records)


@dataclass(frozen=True)
class _Guess:
    """A row that may be the header. The greatest is taken: it has an id, other fields, and comes first."""

    rank: tuple[bool, bool, int, int]
    delimiter: str
    number: int
    offset: int

    def __lt__(self, other: "_Guess") -> bool:
        return self.rank < other.rank


def _guesses(head: str, delimiter: str) -> Iterator[_Guess]:
    stream = io.StringIO(head, newline="")
    # Not strict, because a title may use quotes as it likes.
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    offset = 0
    for number, cells in enumerate(islice(reader, _HEADER_WITHIN_ROWS), 1):
        if paths := set(map(path_of, set(cells))) - {None}:
            yield _Guess((("id",) in paths, len(paths) > 1, -offset, len(paths)), delimiter, number, offset)
        offset = stream.tell()


def _without_padding(text: str, delimiter: str) -> str:
    """Remove spaces around quoted cells, which a strict reader would refuse or take as text."""
    if delimiter == " " or (' "' not in text and '" ' not in text):
        return text
    edge = re.escape(delimiter) + r"\r\n"
    return re.sub(rf'(?<![^{edge}]) *+("[^"]*+(?:""[^"]*+)*+") *+(?![^{edge}])', r"\1", text)


def _records(text: str, delimiter: str, first_number: int) -> Iterator[Record]:
    number, row_begins, position = first_number - 1, 0, 0

    def lines() -> Iterator[str]:
        nonlocal position
        for line in _LINE.finditer(text):
            if (position := line.end()) - row_begins > _MAX_ROW_CHARACTERS:
                message = f"the row has over {_MAX_ROW_CHARACTERS // 2**20} MB, or a quote that is not closed"
                raise Unreadable([Fault(message=message, row=number + 1)])
            yield line[0]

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
