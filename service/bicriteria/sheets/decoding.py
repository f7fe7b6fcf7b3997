"""From bytes to text: by the byte-order mark, the `encoding` option, or the look of the bytes."""

import codecs
import re

from bicriteria.model.errors import Unreadable
from bicriteria.model.wording import quoted

# The mark of UTF-32 LE begins with that of UTF-16 LE, so it comes first.
_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SAMPLE_BYTES = 4096
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_FIX = "save the file as CSV UTF-8, or set encoding (such as windows-1252, windows-1250 or shift_jis)"

_UPPER = "À-ÖØ-ÞŠŒŽ"
_ACCENTED = _UPPER + "ß-öø-ÿšœž"
_LETTER = "A-Za-z" + _ACCENTED
# What Western text seldom has, and other code pages show when they are read as Windows-1252.
_NOT_WESTERN = re.compile(
    rf"""
    (?=[^\x00-\x7f]) (?:
        [\ufffdƒ†‡ˆ˜¤¦¨¬¯¸Ÿ‚ÐÞÝðþý]                   # unassigned, rare, or Turkish letters
      | [{_ACCENTED}]{{3}}                             # Cyrillic, Greek, Hebrew, Arabic, East Asian
      | (?<![{_LETTER}]) [{_ACCENTED}]{{2}} (?![{_LETTER}])
      | (?<=[a-z]) [{_UPPER}]                          # Mac Roman
      | (?<=[{_LETTER}]) [^{_LETTER}’´·–—…\xa0\xad] [{_LETTER}]
      | [£¥¢§¶±¹³¼½¾÷‰] [{_LETTER}]{{2}}               # Central European
      | (?<=[{_LETTER}]) [£¥¢§¶±¹³¼¾÷‰]
      | ì[a-z] | ø[áí] | [áí]ø | (?<=i)æ\b
      | [ÂÃ][^\x00-\x7f] | â€                          # UTF-8 among other bytes
      | [^\x00-\x7f]{{4}}
    )
    """,
    re.VERBOSE,
)


def decode(data: bytes, encoding: str | None) -> str:
    known = marked_encoding(data) or encoding or wide_encoding(data)
    try:
        text = data.decode(known or "utf-8")
    except UnicodeError as error:
        if known is None:
            return western(data)
        before = data[: getattr(error, "start", 0)].decode(known, "replace")
        raise Unreadable.at(
            "encoding", f"line {_line_after(before)} is not valid {quoted(known)}; {_FIX}"
        ) from None
    # Some programs add a second mark, and DOS ends a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a")


def marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS if data.startswith(mark)), None)


def wide_encoding(data: bytes) -> str | None:
    """Recognise unmarked UTF-16 and UTF-32 by where the zero bytes of ASCII characters fall."""
    sample = data[:_SAMPLE_BYTES]
    zeros = tuple(sample[place::4].count(0) > len(sample) / 10 for place in range(4))
    return {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }.get((zeros[0], zeros[1], zeros[2], zeros[3]))


def western(data: bytes, first_line: int = 1) -> str:
    """Read Windows-1252, unless the result does not look like Western text."""
    if _CONTROL.search(data, 0, _SAMPLE_BYTES):
        raise Unreadable.at(None, "the file is not text; send CSV or JSON")
    text = data.decode("windows-1252", "replace")
    if match := _NOT_WESTERN.search(text):
        line = first_line - 1 + _line_after(text[: match.start()])
        context = quoted(text[max(0, match.start() - 8) : match.end() + 8])
        raise Unreadable.at(
            "encoding", f"the file is not UTF-8, and as Windows-1252 line {line} would read {context}; {_FIX}"
        )
    return text.removesuffix("\x1a")


def _line_after(text: str) -> int:
    return text.count("\n") + text.count("\r") - text.count("\r\n") + 1
