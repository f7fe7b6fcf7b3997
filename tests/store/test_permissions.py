"""A Redis user with an ACL."""

import re
from pathlib import Path

import pytest

import bicriteria
from bicriteria.model.errors import Unavailable
from loadtest.servers import cluster
from tests.support.acl import url_for
from tests.support.commands import refusal
from tests.support.instances import running_api
from tests.support.rig import running_rig

SOURCE = Path(bicriteria.__file__).parent
STORAGE = Path(__file__).parents[2] / "docs/storage.md"
BROAD = "~bicriteria:* +@all -@dangerous +info"


def documented(purpose):
    """Return the rules that the manual gives for a purpose."""
    [rules] = re.findall(rf"^\| {purpose} \| `(.+)` \|$", STORAGE.read_text(encoding="utf-8"), re.MULTILINE)
    return rules


def test_the_checked_commands_are_those_of_the_source(redis):
    from bicriteria.store.commands import READS, SCRIPTING, WRITES

    known = {name.upper(): about["flags"] for name, about in redis.client.command().items()}
    words = set()
    for path in SOURCE.rglob("*.lua"):
        words.update(re.findall(r'"([A-Z_]+)"', text := path.read_text(encoding="utf-8")))
        words.update(map(str.upper, re.findall(r"""redis\.p?call\(\s*["'](\w+)""", text)))
    for path in set(SOURCE.rglob("*.py")) - {SOURCE / "store/backup.py"}:  # which is for the embedded server
        words.update(re.findall(r'\.call\(\s*"([A-Z_]+)"', path.read_text(encoding="utf-8")))
    used = words & known.keys() - SCRIPTING
    writes = {name for name in used if "write" in known[name]}
    assert (used - writes, writes) == (READS, WRITES), "mend store/commands.py and docs/storage.md"


def test_the_manual_lists_the_checked_commands():
    from bicriteria.store.commands import FUNCTIONS, ON_A_CLUSTER, READS, SCRIPTING, WRITES

    def rules(names):
        return " ".join(f"+{name.lower()}" for name in sorted(names))

    assert documented("Always") == f"~bicriteria:* {rules(READS | WRITES | SCRIPTING | {'INFO'})}"
    assert documented("On a cluster").replace("\\|", "|") == rules(ON_A_CLUSTER)
    assert documented("For faster decisions").replace("\\|", "|") == rules(FUNCTIONS)


async def use_everything(url, clock):
    async with running_api(clock, redis_url=url, shards=2) as api:
        terms = {"count_on": "view", "frequency_cap": {"impressions": 9, "seconds": 60}}
        await api.create("a", 2, landing_url="https://example.com/", **terms)
        await api.edit("a", weight=2)
        decisions = await api.batch([{"user": str(user)} for user in range(8)])
        ad = next(one["ad"] for one in decisions if one["ad"])
        for path in (ad["view_url"], ad["click_url"], "/contracts/a/history", "/decisions", "/readyz"):
            assert (await api.get(path)).status_code < 400, path
        stats = await api.stats()
        assert (stats["viewed"], stats["clicks"]) == (1, 1)
        assert (await api.metrics())["bicriteria_scrape_complete"] == 1


@pytest.mark.parametrize("least", [True, False])
async def test_the_documented_acls_are_enough(server, clock, least):
    await use_everything(url_for(documented("Always") if least else BROAD, server), clock)
    optional = {"client|setinfo", "fcall"} if least else {"client|setinfo"}
    assert {entry["object"] for entry in server.client.acl_log()} <= optional


async def test_a_cluster_needs_its_own_commands_on_every_master(tmp_path, clock):
    extra = documented("On a cluster").replace("\\|", "|")
    with cluster(tmp_path, masters=2, replicas=False) as masters:
        for rules in (BROAD, f"{documented('Always')} {extra}"):
            for master in masters:
                master.client.flushall()
            await use_everything(url_for(rules, *masters), clock)
        for rule in extra.split():
            with pytest.raises(Unavailable, match="(?i)" + re.escape(rule[1:])):
                await use_everything(url_for(f"{BROAD} -{rule[1:]}", *masters), clock)
        for master in masters:
            url = url_for(BROAD, *masters)
            url_for(f"{BROAD} -xadd", master)
            with pytest.raises(Unavailable, match="may not run XADD"):
                await use_everything(url, clock)


@pytest.mark.parametrize("name", ["xadd", "zrem", "rpush", "time", "info", "eval", "evalsha"])
async def test_a_missing_command_is_named_before_anything_is_written(server, name):
    with pytest.raises(Unavailable, match=rf"(?i)\b{name}\b"):
        async with running_rig(url_for(f"{BROAD} -{name}", server)):
            pass
    assert server.client.dbsize() == 0


@pytest.mark.parametrize("keys", ["~other:*", "%R~bicriteria:*", "~bicriteria:v*", "~bicriteria:*{catalog}*"])
async def test_too_narrow_a_key_pattern_is_named_before_anything_is_written(server, keys):
    with pytest.raises(Unavailable, match=re.escape("add ~bicriteria:* to its ACL")):
        async with running_rig(url_for(f"{keys} +@all", server)):
            pass
    assert server.client.dbsize() == 0


def test_the_service_names_every_missing_command_and_does_not_start(server):
    line = refusal("serve", "--port", 0, redis_url=url_for(f"{BROAD} -xadd -zrem", server))
    assert line == "the Redis user may not run XADD, ZREM: add +xadd +zrem to its ACL"


async def test_resharding_without_scan_is_refused_and_leaves_the_service_serving(server):
    url = url_for(documented("Always"), server)
    async with running_rig(url) as rig:
        await rig.add({"id": "a", "goal": 1})
        assert "+scan" in refusal("reshard", "--shards", 2, redis_url=url)
        assert (await rig.offer(None)).contract_id == "a"
