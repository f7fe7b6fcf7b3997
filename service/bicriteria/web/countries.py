"""Countries as two letters, from OpenRTB's three or from an IP address."""

from collections.abc import Callable
from functools import cache


def country_of_code(code: str) -> str | None:
    code = code.strip().lower()
    return code if len(code) == 2 else _by_three_letters().get(code)


def country_of_address(address: str) -> str | None:
    """Return the country for which the address's block is registered."""
    country = _locator()(address)
    return country.lower() if country else None


@cache
def _by_three_letters() -> dict[str, str]:
    from iso3166 import countries

    return {country.alpha3.lower(): country.alpha2.lower() for country in countries}


@cache
def _locator() -> Callable[[str], str | None]:
    try:
        from iptocc import country_code
    except ImportError:
        # It has no wheel for musl, so it is not installed there.
        return lambda _: None
    return country_code
