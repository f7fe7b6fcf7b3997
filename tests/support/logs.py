"""Logs of traffic that ends at the clock's start, and shorthands for the routes that use them."""

import json

from bicriteria.engine.upkeep import plan
from bicriteria.store.keys import TRAFFIC
from tests.support.instances import HOUR, at, body


def seen(count=1, **attributes):
    return count * [{"attributes": attributes}]


def hourly(pageviews, days=7, until=0):
    """Each hour has these pageviews, evenly spread, or those that a function gives for its number."""
    lines = []
    for hour in range(until - round(24 * days), until):
        some = pageviews(hour) if callable(pageviews) else pageviews
        lines += [{"at": at((hour + n / len(some)) * HOUR), **one} for n, one in enumerate(some)]
    return lines


def jsonl(lines):
    return "".join(json.dumps(line) + "\n" for line in lines).encode()


def only(**include):
    return {"targeting": {"include": include}}


async def teach(api, lines, **params):
    return body(await api.post("/traffic/import", content=jsonl(lines), params=params))["pageviews"]


async def ask(api, **terms):
    return body(await api.post("/forecast", json=terms))


async def attributes(api, **params):
    items = body(await api.get("/attributes", params=params))["items"]
    return {item["key"]: {one["value"]: one["per_day"] for one in item["values"]} for item in items}


async def project(api):
    """Plan now, without the rest that follows the turn before. Returns each contract's projection."""
    await api.engine.store.call("UNLINK", TRAFFIC.key("turn"), TRAFFIC.key("planned"))
    await plan(api.engine)
    return {one["id"]: one["delivery"]["projected"] for one in body(await api.get("/contracts"))["items"]}
