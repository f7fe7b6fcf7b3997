"""Currency signs and codes beside a number. They are compared, and never converted."""

import unicodedata
from collections.abc import Collection
from contextlib import suppress
from functools import lru_cache
from string import ascii_uppercase

# Signs that are made of letters, as `_spelt` gives them.
_WORDS = {
    "kr",
    "zł",
    "kč",
    "ft",
    "lei",
    "fr",
    "r",
    "rs",
    "rp",
    "rm",
    "tl",
    "руб",
    "грн",
    "лв",
    "円",
    "元",
    "원",
}
# As in US$, R$ and JP¥.
_MOST_LETTERS = 3


@lru_cache(maxsize=256)
def is_currency(unit: str) -> bool:
    if unicodedata.category(unit[-1]) == "Sc":
        return len(unit) == 1 or (len(unit) <= _MOST_LETTERS + 1 and unit[:-1].isalpha())
    return _spelt(unit) in _WORDS or _is_code(unit)


def are_one_currency(units: Collection[str]) -> bool:
    """`$`, `US$` and `USD` may be one, but not `$` and `€`."""
    if len(set(map(_spelt, units))) <= 1:
        return True
    codes = [unit.upper() for unit in units if _is_code(unit)] or ["USD", "CAD", "AUD", "NZD"]
    return any(all(stands_for(unit, code) for unit in units) for code in codes)


@lru_cache(maxsize=256)
def stands_for(unit: str, code: str) -> bool:
    """Whether the currency with this ISO 4217 code is written so, at home or abroad."""
    from babel import Locale, UnknownLocaleError
    from babel.numbers import get_currency_symbol

    locales = [Locale("en"), Locale("en", "001")]
    # A code begins with that of its country, if it has one.
    with suppress(UnknownLocaleError, ValueError):
        locales.append(Locale.parse(f"und_{code[:2]}"))
    signs = {code, *(get_currency_symbol(code, locale) for locale in locales)}
    signs |= {sign.lstrip(ascii_uppercase) for sign in signs}
    return _spelt(unit) in map(_spelt, signs)


def _is_code(unit: str) -> bool:
    if len(unit) != 3 or not unit.isalpha():
        return False
    from iso4217 import raw_table

    return unit.upper() in raw_table


def _spelt(unit: str) -> str:
    return unicodedata.normalize("NFKC", unit).casefold().removesuffix(".")
