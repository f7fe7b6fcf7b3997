"""Asking for reports, and the same worked out from a plain list of what happened."""

import csv
import io
from collections import Counter
from datetime import datetime
from decimal import Decimal
from itertools import count
from zoneinfo import ZoneInfo

MEASURES = ("served", "cardinality", "clicks", "revenue")

_WEIGHTS = count(1)


async def report(api, path="/reports", **asked):
    """`first` and `last` stand for `from` and `to`. Numbers with a point are read exactly."""
    names = {"first": "from", "last": "to"}
    response = await api.get(path, params={names.get(name, name): value for name, value in asked.items()})
    assert response.status_code == 200, response.text
    return response.content if "format" in asked else response.json(parse_float=Decimal)


async def column(api, measure, by="day", path="/reports", **asked):
    """Map each row's key, or keys, to one of its measures."""
    keys, rows = by.split(","), (await report(api, path, by=by, **asked))["rows"]
    found = {row[by] if len(keys) == 1 else tuple(row[key] for key in keys): row[measure] for row in rows}
    assert len(found) == len(rows)
    return found


def csv_rows(data):
    return list(csv.DictReader(io.StringIO(data.decode("utf-8-sig"), newline="")))


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def count_by(times, zone, pattern="%Y-%m-%d"):
    return dict(Counter(datetime.fromtimestamp(time, ZoneInfo(zone)).strftime(pattern) for time in times))


async def serve(api, clock, times, contract="a"):
    """Offer the contract one pageview at each time, each heavier than the last so that none is declined."""
    ads = []
    for time in times:
        clock.now = seconds(time) if isinstance(time, str) else time
        ads.append((await api.decide(weights={contract: next(_WEIGHTS)}))["ad"])
    assert all(ads)
    return ads
