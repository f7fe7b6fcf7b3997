import pytest
from redis import Redis
from redis.crc import key_slot

from bicriteria.store.keys import shard_spaces
from tests.promises.samples import dump
from tests.support.instances import HOUR

EXPIRING = (b"retry", b"cap", b"click")


async def test_a_user_id_is_never_stored_or_logged(start_api, redis, capsys):
    api = await start_api(log_decisions=True)
    await api.create("acme", 9, count_on="view", frequency_cap={"impressions": 1, "seconds": 60})
    answer = await api.decide(user="someone@example.com")
    assert answer["ad"]
    output = capsys.readouterr().out
    assert "user_hash" in output
    assert "someone" not in str([dump(redis.url), (await api.get("/decisions")).text, answer, output])


async def test_records_of_single_impressions_expire_and_all_keys_share_the_prefix(api, redis):
    terms = {"frequency_cap": {"impressions": 1, "seconds": 10**8}, "landing_url": "https://example.com/"}
    await api.create("acme", 9, **terms)
    await api.get((await api.decide(id="a{b}c", user="u"))["ad"]["click_url"])
    with Redis.from_url(redis.url, protocol=2) as client:
        lifetimes = {key: client.ttl(key) for key in client.scan_iter()}
    prefix = api.engine.shards[0].space.prefix.encode()
    by_kind = {key.removeprefix(prefix).partition(b":")[0]: ttl for key, ttl in lifetimes.items() if ttl > 0}
    assert by_kind == pytest.approx(dict(zip(EXPIRING, [120, 10**8, 24 * HOUR], strict=True)), abs=30)
    assert all(key.startswith(b"bicriteria:") for key in lifetimes)
    assert len({key_slot(key) for key in lifetimes}) == 2


@pytest.mark.parametrize(("shards", "masters"), [(3, 3), (12, 3), (12, 4), (12, 6), (64, 16)])
def test_shards_spread_evenly_over_masters_with_equal_ranges(shards, masters):
    owners = [key_slot(space.prefix.encode()) * masters // 16_384 for space in shard_spaces(shards)]
    assert [owners.count(master) for master in range(masters)] == [shards // masters] * masters
