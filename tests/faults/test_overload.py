"""A 503, the log and `bicriteria_redis_up` each blame whichever of the worker and Redis is at fault."""

import asyncio
import signal
import time

import pytest
from structlog.testing import capture_logs

from bicriteria.model.errors import Unavailable
from bicriteria.model.pageview import Pageview
from tests.support.instances import parse_metrics

DEADLINE = 0.2


async def while_busy(redis, request, seconds_a_turn=DEADLINE * 0.7):
    """Await a request while other work takes this long in each turn of the event loop.

    It has to open a connection, so that it needs more turns than fit in the deadline.
    """
    redis.client.client_kill_filter(_type="normal")
    for _ in range(3):
        await asyncio.sleep(0)
    task = asyncio.ensure_future(request)
    while not task.done():
        await asyncio.sleep(0)
        ends = time.monotonic() + seconds_a_turn
        while time.monotonic() < ends and not task.done():
            pass
    return task.result()


def ask(api):
    return api.engine.decider.decide(api.engine.decider.question(Pageview()))


@pytest.fixture
async def api(start_api, own_redis):
    await (await start_api(redis_url=own_redis.url)).create("acme", 100, count_on="view")
    yield await start_api(redis_url=own_redis.url, deadline_seconds=DEADLINE, max_queue=400)
    own_redis.process.send_signal(signal.SIGCONT)


async def test_a_busy_worker_does_not_blame_redis(api, start_api, own_redis):
    link = (await (await start_api(redis_url=own_redis.url)).decide())["ad"]["view_url"]
    with capture_logs() as logs:
        for request in [
            lambda: api.post("/impressions/batch", json={"impressions": [{}], "same_page": True}),
            lambda: api.get(link),
            lambda: api.get("/readyz"),
        ]:
            response = await while_busy(own_redis, request())
            assert response.status_code == 503
            assert response.json()["detail"].startswith("the service is overloaded")
    assert not [line for line in logs if "Redis" in str(line)]


async def test_a_pageview_whose_reply_a_busy_worker_cannot_read_says_so(api, own_redis):
    with pytest.raises(Unavailable, match="its worker was too busy"):
        await while_busy(own_redis, ask(api))


async def test_a_busy_worker_does_not_report_redis_as_down(api, own_redis, monkeypatch):
    monkeypatch.setattr("bicriteria.monitoring.scrape._ANSWER_SECONDS", DEADLINE)
    metrics = parse_metrics((await while_busy(own_redis, api.get("/metrics"))).text)
    assert (metrics["bicriteria_redis_up"], metrics["bicriteria_scrape_complete"]) == (1, 0)


async def test_a_busy_worker_does_not_blame_redis_on_a_route_with_no_deadline(api, own_redis, monkeypatch):
    monkeypatch.setattr("bicriteria.store.connection.TIMEOUT_SECONDS", DEADLINE)
    response = await while_busy(own_redis, api.get("/stats"))
    assert response.json()["detail"].startswith("the service is overloaded")


async def test_a_silent_redis_is_blamed_for_the_queue_behind_it_too(api, own_redis, monkeypatch):
    monkeypatch.setattr("bicriteria.monitoring.scrape._ANSWER_SECONDS", DEADLINE)
    own_redis.process.send_signal(signal.SIGSTOP)
    errors = await asyncio.gather(*(ask(api) for _ in range(400)), return_exceptions=True)
    assert set(map(str, errors)) == {"Redis did not answer within the deadline"}

    waiting = asyncio.gather(*(ask(api) for _ in range(400)), return_exceptions=True)
    with pytest.raises(Unavailable, match="Redis is slow to answer, so the queue is full"):
        ask(api)
    await waiting
    assert (await api.metrics())["bicriteria_redis_up"] == 0


def test_the_log_gives_the_cause_of_503s_without_a_line_for_each(serve, own_redis):
    service = serve(redis_url=own_redis.url, deadline_seconds=0.1)
    own_redis.process.send_signal(signal.SIGSTOP)
    details = [service.client.post("/impressions", json={}).json()["detail"] for _ in range(8)]
    own_redis.process.send_signal(signal.SIGCONT)
    assert service.output().count(f'"cause": "{max(details, key=details.count)}"') in (1, 2)
