"""The names of months and weekdays in common languages, from the Unicode CLDR."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Literal

from bicriteria.sheets.cells import words

_LANGUAGES = ("en", "de", "fr", "es", "it", "pt", "nl", "sv", "da", "nb", "fi", "pl", "cs", "ro", "tr", "ru")
_WIDTHS: tuple[Literal["wide"], Literal["abbreviated"]] = ("wide", "abbreviated")
# Windows' own abbreviation for German.
_OTHER_MONTHS = {"mrz": 3}


def month_named(name: str) -> int | None:
    return _months().get(words(name))


def weekdays_named(name: str) -> set[int]:
    """Monday is 0. Some short names are different days in different languages."""
    return _weekdays().get(words(name), set())


@cache
def _months() -> dict[str, int]:
    """A name that is written out comes before the first letters of another: Mar is not Finnish November."""
    months = dict(_OTHER_MONTHS)
    for length in (None, 4, 3):
        meanings = defaultdict(set)
        for number, name in _names("months"):
            meanings[name[:length]].add(number)
        months = {name: numbers.pop() for name, numbers in meanings.items() if len(numbers) == 1} | months
    return months


@cache
def _weekdays() -> dict[str, set[int]]:
    meanings = defaultdict(set)
    for number, name in _names("days"):
        meanings[name].add(number)
    return dict(meanings)


def _names(kind: str) -> Iterator[tuple[int, str]]:
    from babel import Locale

    for language in _LANGUAGES:
        for context in ("format", "stand-alone"):
            for width in _WIDTHS:
                for number, name in getattr(Locale(language), kind)[context][width].items():
                    yield number, words(name)
