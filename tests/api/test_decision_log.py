import asyncio
import json

import pytest

from bicriteria.analysis.replay import Book, Run, replay
from bicriteria.model.pageview import RecordedPageview
from tests.support.instances import winner
from tests.support.wire import scope_of


async def read_log(api):
    response = await api.get("/decisions")
    return response.headers, [json.loads(line) for line in response.text.splitlines()]


async def test_the_log_holds_each_time_candidates_and_outcome_in_order(api, clock):
    await api.create("acme", 100, weight=2)
    await api.create("paused", 100, status="paused")
    decisions = []
    for n in range(9):
        clock.now += 1
        decisions.append(
            await api.decide(id=f"pv-{n}", weights={"acme": 0.1 * n, "paused": 1} if n else None)
        )
    await api.decide(id="pv-3")
    headers, lines = await read_log(api)
    assert (headers["bicriteria-log-complete"], headers["bicriteria-log-dropped"]) == ("true", "0")
    assert [line["at"] for line in lines] == [f"2030-01-07T00:00:0{n + 1}Z" for n in range(9)]
    assert [line["weights"] for line in lines] == [{"acme": 0.1 * n or 2} for n in range(9)]
    assert [(line["id"], line["outcome"]["contract_id"]) for line in lines] == [
        (one["id"], winner(one)) for one in decisions
    ]


async def test_a_full_log_says_that_it_no_longer_reaches_the_start(start_api):
    api = await start_api(decision_log_size=300)
    await api.batch([{"id": str(n)} for n in range(1_500)])
    headers, lines = await read_log(api)
    assert len(lines) <= 300 * len(api.engine.shards)
    assert "1499" in {line["id"] for line in lines}
    assert headers["bicriteria-log-complete"] == "false"
    assert int(headers["bicriteria-log-dropped"]) + len(lines) == 1_500


async def test_the_log_can_be_turned_off(start_api):
    api = await start_api(decision_log_size=0)
    await api.decide()
    headers, lines = await read_log(api)
    assert (lines, headers["bicriteria-log-dropped"]) == ([], "1")


async def stream_log(api, on_chunk):
    """Read the log as a server does, and call `on_chunk` with the number of each chunk."""
    messages = []

    async def send(message):
        messages.append(message)
        if message.get("body"):
            await on_chunk(len(messages) - 1)

    await api.gateway(scope_of("GET", "/decisions"), asyncio.Event().wait, send)
    return dict(messages[0]["headers"]), b"".join(message["body"] for message in messages[1:]).splitlines()


@pytest.mark.parametrize("newer", [3_800, 6_000], ids=["its middle", "its end"])
async def test_a_log_trimmed_while_it_streams_marks_the_gap_and_replay_warns(start_api, newer):
    api = await start_api(decision_log_size=4_000)
    await api.create("acme", 100)
    for _ in range(80):
        await api.batch([{"user": "on one shard"}] * 50)

    async def trim(chunk):
        if chunk == 1:
            await api.batch([{"user": "on one shard"}] * newer)

    headers, lines = await stream_log(api, trim)
    assert headers[b"bicriteria-log-dropped"] == b"0"
    pageviews = [RecordedPageview.from_json(line) for line in lines]
    missing = 4_000 - len(lines)
    assert [one.outcome["missing_after"] for one in pageviews if "missing_after" in one.outcome] == [missing]
    assert (pageviews[-1].sequence == 4_000) == (newer < 4_000)
    result = await replay(Book.parse(b"id,goal\nacme,100"), enumerate(pageviews, 1), Run())
    assert result.warnings == [f"the log was trimmed while it was read; pageviews in its gaps: {missing:,}"]


async def test_other_work_gets_turns_within_one_page_of_the_log(api):
    await api.batch([{"user": "on one shard"}] * 2_500)
    turns, seen = 0, set()

    async def other_work():
        nonlocal turns
        while True:
            turns += 1
            await asyncio.sleep(0)

    async def note(_):
        seen.add(turns)

    task = asyncio.create_task(other_work())
    _, lines = await stream_log(api, note)
    task.cancel()
    assert len(lines) == 2_500
    assert len(seen) > 2
