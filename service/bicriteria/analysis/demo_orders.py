"""The order book of the demo's publisher, a made-up regional newspaper. Its advertisers are made up too."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

_HOUR, _DAY = 3_600, 86_400
_WORKDAYS = ["mon", "tue", "wed", "thu", "fri"]


@dataclass(frozen=True)
class Line:
    id: str
    advertiser: str
    order: str
    name: str
    # Of its creatives. With none, they have not arrived yet.
    headline: str | None
    terms: dict[str, Any]
    # None is no end.
    lasts: timedelta | None = timedelta(days=30)
    starts_in: timedelta = timedelta()


def _only(**values: str | list[str]) -> dict[str, Any]:
    return {"targeting": {"include": values}}


def _cap(impressions: int, seconds: int) -> dict[str, int]:
    return {"impressions": impressions, "seconds": seconds}


_MOTORS = ("Tidewick Motors", "IO-2041 Showroom event")
_BOOKS = ("Quillbrook Books", "IO-2049 Author evenings")
_OURS = ("The Sample Gazette", "House ads")

LINES = [
    Line(
        "demo-tidewick-site",
        *_MOTORS,
        "Showroom event, run of site",
        "Test-drive the new hybrids",
        {"goal": 4_500_000, "cpm": 4.5, "labels": ["cars"]},
    ),
    Line(
        "demo-tidewick-sports",
        *_MOTORS,
        "Showroom event, sports",
        "Room for the whole team",
        {"goal": 900_000, "cpm": 7.0, "labels": ["cars"], **_only(section="sports")},
        timedelta(days=14),
    ),
    Line(
        "demo-larkmoor-loans",
        "Larkmoor Credit Union",
        "IO-2038 Lending",
        "Home loans",
        "Your first home, sooner",
        {
            "goal": 1_200_000,
            "cpm": 8.0,
            "frequency_cap": [_cap(3, _DAY), _cap(10, 7 * _DAY)],
            **_only(geo="US"),
        },
    ),
    Line(
        "demo-saltmere-travel",
        "Saltmere Ferries",
        "IO-2044 Island routes",
        "Travel section sponsorship",
        "The islands, twice a day",
        {"priority": "sponsorship", "share": 0.5, "cpm": 14.0, **_only(section="travel")},
    ),
    Line(
        "demo-brindlecove-mornings",
        "Brindlecove Coffee",
        "IO-2046 Mornings",
        "Weekday mornings on phones",
        "Order ahead, skip the line",
        {
            "goal": 250_000,
            "cpm": 7.5,
            "dayparts": [{"days": _WORKDAYS, "from": "06:00", "to": "11:00"}],
            **_only(device="phone"),
        },
        timedelta(days=21),
    ),
    # With no end, so that the demo has paid delivery for most of a year.
    Line(
        "demo-marrowgate-offers",
        "Marrowgate Market",
        "IO-2012 Standing order",
        "Weekly offers, food section",
        "Fresh from the valley",
        {
            "goal": 20_000_000,
            "cpm": 2.5,
            "daily_cap": 60_000,
            "overdelivery_limit": 0,
            **_only(section="food"),
        },
        None,
    ),
    # These two are small, so that one can be watched moving and the other completing.
    Line(
        "demo-quillbrook-signing",
        *_BOOKS,
        "Book signing, last call",
        "Meet the author today",
        {"goal": 6_000, "cpm": 11.0, "pacing": "even"},
        timedelta(seconds=2 * _HOUR),
    ),
    Line(
        "demo-quillbrook-proof",
        *_BOOKS,
        "Creative test",
        "Signed copies in store",
        {"goal": 100, "cpm": 11.0, "overdelivery_limit": 0},
        None,
    ),
    Line(
        "demo-kestrelwood-canada",
        "Kestrelwood Outfitters",
        "IO-2047 Trail season",
        "Trail season, Canada",
        "Boots for the long way",
        {
            "goal": 400_000,
            "cpm": 9.0,
            "notes": "Sold without checking availability.",
            **_only(geo="CA", section=["travel", "sports"]),
        },
        timedelta(days=7),
    ),
    Line(
        "demo-fernhollow-opening",
        "Fernhollow Garden Center",
        "IO-2052 New store",
        "New store opening",
        None,
        {"goal": 600_000, "cpm": 6.0, "notes": "The agency is still working on the banners."},
        timedelta(days=14),
        starts_in=timedelta(days=7),
    ),
    Line(
        "demo-oakhollow-season",
        "Oakhollow Playhouse",
        "IO-2035 Season tickets",
        "Season tickets",
        "Five plays, one ticket",
        {"goal": 350_000, "cpm": 5.5, "status": "paused", "notes": "On hold until the program is final."},
    ),
    Line(
        "demo-house-subscribe", *_OURS, "Subscribe", "Local news, every morning", {"priority": "house"}, None
    ),
    Line(
        "demo-house-newsletter", *_OURS, "Newsletter", "The week in five minutes", {"priority": "house"}, None
    ),
]

# Those of release 0.1.0's demo, which a store may still hold.
FORMER_IDS = frozenset(
    f"demo-{name}"
    for name in (
        *("placeholder-pantry", "lorem-ipsum", "moon-cheese", "square-wheel", "dehydrated-water"),
        *("antigravity-soda", "flying-carpet", "time-machine", "invisible-ink", "chocolate-teapot"),
    )
)
