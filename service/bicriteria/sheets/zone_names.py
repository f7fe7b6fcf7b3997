"""A zone as it is written after a time: an offset, an IANA name, or an abbreviation such as EDT."""

from datetime import UTC, datetime, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from bicriteria.model.wording import BadCell, quoted
from bicriteria.model.zones import find_zone, fixed_zone

# Zones whose abbreviations are understood everywhere. Their offsets come from the time zone database.
_WELL_KNOWN = (
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles", "America/Anchorage"),
    *("America/Halifax", "America/St_Johns", "Pacific/Honolulu", "Europe/London", "Europe/Lisbon"),
    *("Europe/Paris", "Europe/Athens", "Europe/Moscow", "Africa/Johannesburg", "Africa/Lagos"),
    *("Africa/Nairobi", "Asia/Tokyo", "Asia/Seoul", "Asia/Hong_Kong", "Asia/Karachi", "Asia/Jakarta"),
    *("Australia/Sydney", "Australia/Adelaide", "Australia/Perth", "Pacific/Auckland"),
)
# Also China's and Arabia's.
_AMERICAN_ONLY_THERE = ("CST", "AST")
_AMERICAN = ("America/", "US/", "Canada/")
# Abbreviations that the database lacks, or that mean a place's clock all year.
_PLACES = {
    **dict.fromkeys(["ET", "EASTERN", "EASTERN TIME"], "America/New_York"),
    **dict.fromkeys(["CT", "CENTRAL", "CENTRAL TIME"], "America/Chicago"),
    **dict.fromkeys(["MT", "MOUNTAIN", "MOUNTAIN TIME"], "America/Denver"),
    **dict.fromkeys(["PT", "PACIFIC", "PACIFIC TIME"], "America/Los_Angeles"),
    "AET": "Australia/Sydney",
    "BRT": "America/Sao_Paulo",
    "SGT": "Asia/Singapore",
}
_TRANSLATED = {"MEZ": "CET", "MESZ": "CEST"}


def zone_named(name: str, own: tzinfo | None, year: int) -> tzinfo:
    """`own` is the file's zone. Where several places share an abbreviation, it says which is meant."""
    if zone := fixed_zone(name):
        return zone
    if found := _abbreviated(name, own, year):
        return found[1]
    if zone := place_named(name):
        return zone
    raise BadCell(
        f"ends in {quoted(name)}, which names no one zone; write an offset such as Z or -03:00, "
        "or set timezone to the place that uses that name"
    )


def place_named(name: str) -> tzinfo | None:
    return find_zone(_PLACES.get(name.upper(), name))


def is_out_of_season(name: str, moment: datetime, own: tzinfo | None) -> bool:
    """People write EST in July, and may mean the hour that New York's clocks show."""
    found = None if not name or fixed_zone(name) else _abbreviated(name, own, moment.year)
    return found is not None and moment.astimezone(found[0]).utcoffset() != moment.utcoffset()


@lru_cache(maxsize=256)
def _abbreviated(name: str, own: tzinfo | None, year: int) -> tuple[tzinfo, timezone] | None:
    """Return the place that uses the abbreviation, and the offset that it stands for there."""
    name = _TRANSLATED.get(name.upper(), name.upper())
    places: list[tzinfo] = [own or UTC]
    if name not in _AMERICAN_ONLY_THERE or str(own).startswith(_AMERICAN):
        places += map(ZoneInfo, _WELL_KNOWN)
    for place in places:
        for month in (1, 7):
            moment = datetime(year, month, 15, tzinfo=place)
            if moment.tzname() == name and (offset := moment.utcoffset()) is not None:
                return place, timezone(offset)
    return None
