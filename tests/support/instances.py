"""The whole application inside the test's process, on a simulated clock and a real Redis."""

import random
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from functools import partial

import httpx
from prometheus_client.parser import text_string_to_metric_families

from bicriteria.api.app import create_app
from bicriteria.engine import open_engine
from bicriteria.model.config import Config

START = datetime(2030, 1, 7, tzinfo=UTC).timestamp()
HOUR = 3_600


class Clock:
    def __init__(self):
        self.now = START

    def __call__(self):
        return self.now


def at(seconds):
    """The time this long after the clock's start, in RFC 3339."""
    return datetime.fromtimestamp(START + seconds, UTC).isoformat()


def flight(hours, start=0):
    return {"start": at(start * HOUR), "end": at((start + hours) * HOUR)}


def winner(decision):
    return decision["ad"] and decision["ad"]["contract_id"]


def parse_metrics(text):
    """Map each series, written as `name` or `name{a=b}`, to its value."""
    return {
        sample.name + "".join(f"{{{k}={v}}}" for k, v in sorted(sample.labels.items())): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


def body(response):
    assert response.is_success, response.text
    return response.json()


class Api(httpx.AsyncClient):
    """A client whose shorthands expect success."""

    def __init__(self, gateway):
        key = gateway.context.config.admin_key
        super().__init__(
            transport=httpx.ASGITransport(gateway),
            base_url="http://127.0.0.1:8000",
            headers={"Authorization": f"Bearer {key.get_secret_value()}"} if key else {},
            trust_env=False,
        )
        self.gateway = gateway
        self.engine = gateway.context.engine

    async def create(self, id, goal, **terms):
        return body(await self.post("/contracts", json={"id": id, "goal": goal, **terms}))

    async def edit(self, id, **terms):
        return body(await self.patch(f"/contracts/{id}", json=terms))

    async def contract(self, id):
        return body(await self.get(f"/contracts/{id}"))

    async def delivery(self, id):
        return (await self.contract(id))["delivery"]

    async def decide(self, **pageview):
        return body(await self.post("/impressions", json=pageview))

    async def batch(self, pageviews, **options):
        decisions = []
        for first in range(0, len(pageviews), 500):
            request = {"impressions": pageviews[first : first + 500], **options}
            decisions += body(await self.post("/impressions/batch", json=request))["decisions"]
        return decisions

    async def explain(self, **pageview):
        candidates = body(await self.post("/impressions/explain", json=pageview))["candidates"]
        return {candidate["contract_id"]: candidate for candidate in candidates}

    async def configure(self, **settings):
        return body(await self.patch("/settings", json=settings))

    async def stats(self):
        return body(await self.get("/stats"))

    async def metrics(self):
        return parse_metrics((await self.get("/metrics")).raise_for_status().text)


@asynccontextmanager
async def running_api(clock, *, redis_url, seed=0, **settings):
    """No upkeep runs by itself: a test calls the steps of `engine.upkeep` when it wants them."""
    config = Config(**{"deadline_seconds": 60} | settings)
    gateway = create_app(
        config, partial(open_engine, redis_url, config, clock=clock, rng=random.Random(seed))
    )
    async with gateway.app.router.lifespan_context(gateway.app), Api(gateway) as api:
        yield api
