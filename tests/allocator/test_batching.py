import asyncio

import pytest

from bicriteria.allocator.deciding.batcher import Server
from bicriteria.model.errors import Unavailable


async def test_a_full_queue_is_refused_at_once(start_rig):
    rig = await start_rig(max_queue=3)
    waiting = [rig.engine.decider.decide(rig.question(None)) for _ in range(3)]
    with pytest.raises(Unavailable, match="queue is full"):
        rig.engine.decider.decide(rig.question(None))
    for future in waiting:
        await future
    await rig.offer(None)
    assert (await rig.stats()).pageviews == 4


async def test_concurrent_pageviews_share_one_script_call(rig, redis):
    await rig.offer(None)
    redis.client.config_resetstat()
    await asyncio.gather(*(rig.offer(None) for _ in range(50)))
    assert redis.client.info("commandstats")["cmdstat_fcall"]["calls"] == 1


async def test_a_long_batch_lets_a_single_pageview_through(rig):
    batch, single = await asyncio.gather(rig.decide(rig.question(None) for _ in range(500)), rig.offer(None))
    sequences = [outcome.sequence for outcome in batch]
    assert sequences == sorted(sequences)
    assert single.sequence == 201


async def test_under_a_backlog_each_batch_is_still_decided_in_order_and_once(rig):
    async def batch(turns):
        for _ in range(turns):
            await asyncio.sleep(0)
        return [outcome.sequence for outcome in await rig.decide(rig.question(None) for _ in range(300))]

    batches = await asyncio.gather(*map(batch, range(8)))
    assert all(sequences == sorted(sequences) for sequences in batches)
    assert sorted(number for sequences in batches for number in sequences) == list(range(1, 2_401))


async def test_a_batch_that_one_shard_has_no_room_for_is_decided_on_none(start_rig):
    rig = await start_rig(shards=2, max_queue=20)
    filling = [rig.engine.decider.decide(rig.question(None, user="u")) for _ in range(20)]
    with pytest.raises(Unavailable, match="queue is full"):
        await rig.engine.decider.decide_all([rig.question(None, id=str(n)) for n in range(10)])
    await asyncio.gather(*filling)
    assert (await rig.stats()).pageviews == 20


async def test_shards_on_one_server_take_turns_and_so_fill_their_calls(start_rig, redis):
    rig = await start_rig(shards=8)
    await rig.offer(None)
    redis.client.config_resetstat()

    async def caller(name):
        for number in range(20):
            await rig.offer(None, id=f"{name}-{number}")

    running, most, run = 0, 0, rig.engine.store.run

    async def counted(*arguments):
        nonlocal running, most
        running += 1
        most = max(most, running)
        try:
            return await run(*arguments)
        finally:
            running -= 1

    rig.engine.store.run = counted
    await asyncio.gather(*map(caller, range(64)))
    assert most <= 2
    assert redis.client.info("commandstats")["cmdstat_fcall"]["calls"] < 64 * 20 / 8


async def test_no_shard_with_a_backlog_gets_a_second_turn_before_the_others_have_had_one():
    server, turns = Server(), []

    async def shard(name):
        for _ in range(3):
            await server.begin_call(lambda: True)
            turns.append(name)
            await asyncio.sleep(0)
            server.end_call()

    await asyncio.gather(*map(shard, "abcd"))
    assert "".join(turns) == "abcd" * 3
