"""Time zones, by IANA name or by offset."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, ValidationInfo

from bicriteria.model.wording import quoted

# A validation's context. What is stored was checked when it was written, and must still load once a list
# of names has changed.
STORED = "stored"

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])([01]?\d|2[0-3])(?::?([0-5]\d))?", re.ASCII | re.IGNORECASE)


def fixed_zone(text: str) -> tzinfo | None:
    """Read `Z`, `UTC`, `+02:00`, `-0330` or `UTC+2`."""
    if text.upper() in ("Z", "UTC", "GMT"):
        return UTC
    if not (match := _OFFSET.fullmatch(text)):
        return None
    offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return timezone(-offset if match[1] == "-" else offset)


def find_zone(text: str) -> tzinfo | None:
    """Read an offset, or an IANA name in any case."""
    # In a query string, an unescaped + arrives as a space.
    if zone := fixed_zone(text.strip()) or fixed_zone(text.replace(" ", "+", 1)):
        return zone
    name = iana_name(text)
    return ZoneInfo(name) if name else None


def iana_name(text: str) -> str | None:
    return _names().get(text.strip().lower().replace(" ", "_"))


@cache
def _names() -> dict[str, str]:
    # `localtime` would make a file's meaning depend on the server.
    return {name.lower(): name for name in available_timezones() - {"localtime"}}


def _known_zone(text: str, info: ValidationInfo) -> str:
    if name := text if info.context == STORED else iana_name(text):
        return name
    raise ValueError(f"{quoted(text)} is not an IANA name, such as Europe/Paris")


ZoneName = Annotated[str, AfterValidator(_known_zone)]
