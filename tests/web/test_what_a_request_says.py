"""The attributes and the user that a bid request gives."""

import base64
import json
import subprocess
import sys

import pytest

from bicriteria.web import agents
from bicriteria.web.describing import Description
from bicriteria.web.openrtb import read_request
from bicriteria.web.privacy import user_of
from tests.support.bids import PHONE, bids, book, imp, request

WEBKIT = "AppleWebKit/537.36 (KHTML, like Gecko)"


def read(*imps, **fields):
    return read_request(json.dumps(request(*imps, **fields)).encode())


async def attributes(*imps, **fields):
    asked = read(*imps, **fields)
    description = Description(asked, (await agents.look_up(asked.get("device", {}).get("ua", ""), None))[1])
    return [{key: sorted(values) for key, values in description.of_slot(one).items()} for one in asked["imp"]]


async def test_each_slot_has_the_pages_attributes_and_its_own():
    ours = {"bidders": ["bicriteria"], "config": {"ortb2": {"site": {"ext": {"data": {"ours": 1}}}}}}
    theirs = {"bidders": ["other"], "config": {"ortb2": {"site": {"ext": {"data": {"theirs": 1}}}}}}
    site = {"page": "https://www.News.example/a ", "cat": "IAB3-1", "keywords": "Cars, vans"}
    first, second = await attributes(
        imp("1", tagid="Top", ext={"data": {"Section": "local"}}),
        imp("2"),
        site=site | {"ext": {"data": {"section": "news", "nested": {"a": 1}, "ids": [1, 2.0, None]}}},
        user={"keywords": ["golf"], "ext": {"data": {"member": True}}},
        device={"ua": PHONE, "language": "fr-CA", "geo": {"country": "CAN"}},
        ext={"prebid": {"bidderconfig": [None, ours, theirs]}},
    )
    assert second == {
        **{"domain": ["news.example", "www.news.example"], "page": ["https://www.news.example/a"]},
        **{"category": ["iab3", "iab3-1"], "keywords": ["cars", "golf", "vans"], "section": ["news"]},
        **{"ids": ["1", "2"], "member": ["true"], "ours": ["1"], "language": ["fr"], "country": ["ca"]},
        **{"device": ["phone"], "os": ["ios"], "browser": ["safari"]},
    }
    assert first == second | {"slot": ["top"], "section": ["local", "news"]}


@pytest.mark.parametrize(
    ("device", "expected"),
    [
        (
            {"ua": f"Mozilla/5.0 (Windows NT 10.0) {WEBKIT} Chrome/140.0 Safari/537.36 Edg/140.0"},
            "desktop windows edge",
        ),
        (
            {"ua": "Mozilla/5.0 (Macintosh; Intel Mac OS X 14.5; rv:130.0) Gecko/20100101 Firefox/130.0"},
            "desktop macos firefox",
        ),
        (
            {"ua": f"Mozilla/5.0 (Linux; Android 10; K) {WEBKIT} Chrome/140.0.0.0 Mobile Safari/537.36"},
            "phone android chrome",
        ),
        (
            {"ua": f"Mozilla/5.0 (Linux; Android 10; K) {WEBKIT} Chrome/140.0.0.0 Safari/537.36"},
            "tablet android chrome",
        ),
        ({"ua": PHONE.replace("iPhone; CPU iPhone", "iPad; CPU"), "devicetype": 1}, "tablet ios safari"),
        ({"ua": f"Mozilla/5.0 (SMART-TV; Linux; Tizen 6.0) {WEBKIT}"}, "tv tizen"),
        ({"ua": PHONE, "devicetype": 3}, "tv ios safari"),
        ({"devicetype": 1, "os": "OS X"}, "phone macos"),
        ({"ua": "unheard of", "devicetype": "many"}, ""),
    ],
)
async def test_the_device_system_and_browser_have_one_name_each(device, expected):
    [found] = await attributes(device=device)
    assert [name for key in ("device", "os", "browser") for name in found.get(key, [])] == expected.split()


@pytest.mark.parametrize(
    ("fields", "country"),
    [
        # Looked up in a table, and never called.
        ({"device": {"ip": "193.0.0.1"}, "user": {"geo": {"country": "FRA"}}}, ["nl"]),
        ({"device": {"ip": "193.0.0.1", "geo": {"country": "de"}}}, ["de"]),
        (
            {"device": {"ip": "nonsense", "geo": {"country": "ZZZ"}}, "user": {"geo": {"country": "GBR"}}},
            ["gb"],
        ),
        ({"device": {"ip": "127.0.0.1"}, "app": {"bundle": "x"}}, None),
    ],
)
async def test_the_country_has_two_letters(fields, country):
    assert (await attributes(**fields))[0].get("country") == country


def tcf(*purposes):
    """A consent string of version 2. The 24 purposes follow 152 bits, and 64 more end it."""
    bits = (2 << 234) + sum(1 << (88 - purpose) for purpose in purposes)
    return base64.urlsafe_b64encode(bits.to_bytes(30)).decode()


@pytest.mark.parametrize(
    ("fields", "used"),
    [
        ({"device": {"dnt": 0, "lmt": "0"}, "regs": {"gdpr": 0, "us_privacy": "1YNN"}}, True),
        ({"device": {"dnt": 1}}, False),
        ({"device": {"lmt": True}}, False),
        ({"regs": {"coppa": 1}}, False),
        ({"regs": {"ext": {"gpc": "1"}}}, False),
        ({"regs": {"ext": {"us_privacy": "1YYN"}}}, False),
        ({"regs": {"gdpr": 1}}, False),
        ({"regs": {"gpp_sid": [2]}}, False),
        ({"regs": {"gdpr": 1}, "user": {"consent": tcf(1)}}, True),
        ({"regs": {"ext": {"gdpr": 1}}, "user": {"ext": {"consent": tcf(1, 2)}}}, True),
        ({"regs": {"ext": {"gdpr": 1}}, "user": {"ext": {"consent": tcf(*range(2, 25))}}}, False),
        ({"user": {"consent": tcf()}}, False),
        ({"regs": {"gdpr": 1}, "user": {"consent": "yes"}}, False),
    ],
)
def test_an_id_is_ignored_under_no_consent_or_do_not_track(fields, used):
    assert user_of(read(**fields | {"user": fields.get("user", {}) | {"id": "u"}})) == ("u" if used else None)


def test_an_advertising_id_of_zeros_is_nobodys():
    assert [user_of(read(device={"ifa": ifa})) for ifa in ("0a-10", "0000-0000")] == ["0a-10", None]


@pytest.mark.parametrize(("header", "expected"), [({}, 1), ({"DNT": "1"}, 0), ({"Sec-GPC": "1"}, 0)])
async def test_a_browsers_headers_speak_for_it_and_a_servers_do_not(api, header, expected):
    targeting = {"include": {"device": ["phone"], "language": ["de"]}}
    await book(api, targeting=targeting, frequency_cap={"impressions": 9, "seconds": 9})
    headers = {"User-Agent": PHONE, "Accept-Language": "de-CH,en;q=0.5"} | header
    assert await bids(api, user={"id": "u"}, headers=headers) == []
    page = {"Origin": "http://127.0.0.1:8000"}
    assert len(await bids(api, user={"id": "u"}, headers=headers | page)) == expected


def test_a_worker_does_not_wait_at_its_start_for_the_libraries_for_agents_and_countries():
    program = "import sys, bicriteria.api.worker; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    assert "bicriteria.web.agents" in loaded.split()
    assert {"ua_parser", "crawleruseragents", "iptocc", "iso3166"}.isdisjoint(loaded.split())
