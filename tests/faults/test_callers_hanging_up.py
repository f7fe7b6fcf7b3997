"""Redis is held still with one pageview under way, so that the next ones wait in the worker's queue."""

import asyncio
import signal
import socket
from contextlib import contextmanager

import pytest

from bicriteria.api.callers import CALLER, Caller
from bicriteria.model.pageview import Pageview
from loadtest.servers import wait_for
from tests.support.instances import parse_metrics
from tests.support.wire import Wire, post, scope_of

SLOTS = [{"user": "u"}] * 3
REQUESTS = {
    "one": post("/impressions", {"user": "u"}),
    "batch": post("/impressions/batch", {"impressions": SLOTS}),
    "page": post("/impressions/batch", {"impressions": SLOTS, "same_page": True}),
    "pipelined": post("/impressions", {"user": "u"}) * 3,
}


def catch_up(service):
    """Returns once the worker has handled all that it had been sent."""
    for _ in range(3):
        service.client.get("/healthz").raise_for_status()


@contextmanager
def held_still(service, redis, users=("u",)):
    redis.process.send_signal(signal.SIGSTOP)
    try:
        with Wire(
            service, post("/impressions/batch", {"impressions": [{"user": u} for u in users]})
        ) as first:
            catch_up(service)
            yield
            catch_up(service)
            redis.process.send_signal(signal.SIGCONT)
            assert first.answer().status == 200
    finally:
        redis.process.send_signal(signal.SIGCONT)


def pageviews_after_one_more_page(service):
    service.client.post(
        "/impressions/batch", json={"impressions": SLOTS, "same_page": True}
    ).raise_for_status()
    return service.stats()["pageviews"] - len(SLOTS)


@pytest.mark.parametrize("log_decisions", [False, True], ids=["short way", "routed"])
def test_a_queued_pageview_is_dropped_when_its_caller_hangs_up(serve, own_redis, log_decisions):
    service = serve(redis_url=own_redis.url, deadline_seconds=30, log_decisions=log_decisions)
    counted = {}
    for name, request in REQUESTS.items():
        before = service.stats()["pageviews"]
        with held_still(service, own_redis), Wire(service, request):
            catch_up(service)
        counted[name] = pageviews_after_one_more_page(service) - before - 1
    assert counted == dict.fromkeys(REQUESTS, 0)
    metrics = parse_metrics(service.client.get("/metrics").text)
    assert metrics["bicriteria_requests_total{route=/impressions}{status=499}"] == 2
    assert '"level": "error"' not in service.output()


def test_a_half_closed_caller_has_hung_up_and_its_neighbours_are_served(serve, own_redis):
    service = serve(redis_url=own_redis.url, deadline_seconds=30)
    with Wire(service) as before, Wire(service) as leaving, Wire(service) as after:
        with held_still(service, own_redis):
            for wire in (before, leaving, after):
                wire.send(REQUESTS["one"])
                catch_up(service)
            leaving.socket.shutdown(socket.SHUT_WR)
            assert leaving.is_closed()
        assert (before.answer().status, after.answer().status) == (200, 200)
    assert pageviews_after_one_more_page(service) == 3


def test_a_batch_is_dropped_on_all_its_shards(serve, own_redis):
    service = serve(redis_url=own_redis.url, deadline_seconds=30, shards=2, secret="s" * 16)
    users = [f"user-{n}" for n in range(12)]
    batch = post("/impressions/batch", {"impressions": [{"user": user} for user in users]})
    with held_still(service, own_redis, users), Wire(service, batch):
        catch_up(service)
    assert pageviews_after_one_more_page(service) == len(users)


def test_a_pageview_already_sent_counts_once_and_a_retry_gets_its_answer(serve, own_redis):
    service = serve(redis_url=own_redis.url, deadline_seconds=30)
    service.client.post("/impressions", json={}).raise_for_status()
    own_redis.process.send_signal(signal.SIGSTOP)
    with Wire(service, post("/impressions", {"id": "sent"})):
        catch_up(service)
    catch_up(service)
    own_redis.process.send_signal(signal.SIGCONT)
    wait_for(lambda: service.stats()["pageviews"] == 2, "the decision")
    service.client.post("/impressions", json={"id": "sent"}).raise_for_status()
    assert (service.stats()["pageviews"], service.stats()["repeats"]) == (2, 1)


async def test_under_another_server_a_disconnect_message_drops_it_too(start_api, own_redis):
    api = await start_api(redis_url=own_redis.url)
    messages = asyncio.Queue()
    messages.put_nowait({"type": "http.request", "body": b"{}"})
    messages.put_nowait({"type": "http.disconnect"})
    first = api.engine.decider.decide(api.engine.decider.question(Pageview()))
    own_redis.process.send_signal(signal.SIGSTOP)
    leaving = asyncio.create_task(
        api.gateway(scope_of("POST", "/impressions"), messages.get, asyncio.Queue().put)
    )
    for _ in range(5):
        await api.get("/healthz")
        await asyncio.sleep(0)
    own_redis.process.send_signal(signal.SIGCONT)
    await asyncio.gather(first, leaving)
    await api.decide()
    assert (await api.stats())["pageviews"] == 2


async def test_a_caller_that_left_while_its_body_was_parsed_gets_no_decision(api):
    caller = Caller()

    async def receive():
        caller.hang_up()
        return {"type": "http.request", "body": b"{}"}

    await api.gateway(scope_of("POST", "/impressions", state={CALLER: caller}), receive, asyncio.Queue().put)
    await api.decide()
    assert (await api.stats())["pageviews"] == 1
