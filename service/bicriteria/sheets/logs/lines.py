"""From a log's bytes to its lines of text, one at a time."""

import codecs
import gzip
import io
import json
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from bicriteria.model.errors import Fault, TooLarge, Unreadable
from bicriteria.model.limits import MAX_BODY_BYTES, MAX_LOG_BYTES
from bicriteria.sheets.decoding import marked_encoding, western, wide_encoding
from bicriteria.sheets.unpacking import GZIP, refuse_other_formats

_HEAD_BYTES = 4_096
_BLOCK_BYTES = 2**20

# The decoder works a block ahead of the lines, so it cannot say which line is bad. This handler leaves lone
# surrogates, which no valid text holds, to be found when their line comes up.
_KEEP_UNDECODABLE = "bicriteria.keep_undecodable"


def _keep(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return "".join(chr(0xDC00 + byte) for byte in error.object[error.start : error.end]), error.end


codecs.register_error(_KEEP_UNDECODABLE, _keep)


def refusal(line: int | None, cause: str) -> Unreadable:
    return Unreadable([Fault(message=cause, row=line)])


def check_inflated_size(path: Path) -> None:
    """Refuse a gzip file that inflates past the limit, far sooner than reading its lines would.

    Any other fault is left for that reading, which can name the place.
    """
    with suppress(OSError, EOFError, zlib.error), gzip.open(path) as stream:
        while stream.read(_BLOCK_BYTES):
            if stream.tell() > MAX_LOG_BYTES:
                raise TooLarge(f"the log inflates to over {MAX_LOG_BYTES // 2**20} MB; import it in parts")


class Lines:
    """Yields each line with its ending. `number` is that of the last one."""

    def __init__(self, file: io.BufferedReader, encoding: str | None) -> None:
        self._file = file
        self._stated = encoding
        self.number = 0

    def __iter__(self) -> Iterator[str]:
        try:
            yield from self._read()
        except EOFError:
            raise refusal(self.number + 1, "the gzip file is truncated") from None
        except (gzip.BadGzipFile, zlib.error) as error:
            raise refusal(self.number + 1, f"the gzip file is damaged: {error}") from None
        except OSError as error:
            raise refusal(self.number + 1, f"cannot be read: {error.strerror}") from None

    def _read(self) -> Iterator[str]:
        stream = gzip.GzipFile(fileobj=self._file) if self._file.peek(2).startswith(GZIP) else self._file
        head = stream.peek(_HEAD_BYTES)[:_HEAD_BYTES]
        refuse_other_formats(head)
        known = marked_encoding(head) or self._stated or wide_encoding(head)
        encoding = known or json.detect_encoding(head[:4])
        with io.TextIOWrapper(stream, encoding, errors=_KEEP_UNDECODABLE, newline="") as text:
            while line := text.readline(MAX_BODY_BYTES + 2):
                self.number += 1
                if not line.isascii():
                    line = self._checked(line, encoding, guessed=known is None)
                if len(line) > MAX_BODY_BYTES // 4 and len(line.rstrip("\r\n").encode()) > MAX_BODY_BYTES:
                    hint = ", not a place in a JSON array" if line.lstrip().startswith("[") else ""
                    cause = f"the line is longer than {MAX_BODY_BYTES // 2**20} MB"
                    raise refusal(self.number, f"{cause}; each record needs a line of its own{hint}")
                # Joining files leaves byte-order marks inside, and DOS tools end a file with Ctrl-Z.
                yield line.lstrip("\ufeff").removesuffix("\x1a")

    def _checked(self, line: str, encoding: str, *, guessed: bool) -> str:
        try:
            line.encode()
        except UnicodeError:
            # Spreadsheets save CSV as Windows-1252, but JSON is always Unicode.
            if guessed and encoding == "utf-8" and not line.lstrip().startswith("{"):
                return western(line.encode(errors="surrogateescape"), self.number)
            name = encoding.upper().removesuffix("-LE").removesuffix("-BE")
            fix = "save the file as UTF-8, or set encoding"
            raise refusal(self.number, f"the text is not valid {name}; {fix}") from None
        return line
