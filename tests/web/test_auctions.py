import asyncio
import gzip
import json
import random
from itertools import groupby
from operator import itemgetter

import pytest

from bicriteria.engine.upkeep import release_unviewed
from tests.support.bids import AUCTION, LANDING, PHONE, bids, bids_of, book, html, image, imp, request
from tests.support.instances import HOUR, body

CAP = {"impressions": 1, "seconds": HOUR}


async def test_a_bid_has_the_ad_and_its_price_and_counts_on_view(api):
    await book(api, weight=7, notes="secret", categories=["IAB3"], creatives=[image(attributes=[8])])
    answer = body(await api.post(AUCTION, json=request(imp("top"), id="r", unknown={"a": [None]})))
    [bid] = bids_of(answer)
    assert answer == {"id": "r", "cur": "USD", "seatbid": [{"seat": "bicriteria", "bid": [bid]}]}
    view_url, markup, _ = bid.pop("burl"), bid.pop("adm"), bid.pop("id")
    assert bid == {
        **{"impid": "top", "price": 2.5, "cid": "acme", "dealid": "acme", "crid": "box", "w": 300, "h": 250},
        **{"mtype": 1, "exp": 600, "adomain": ["acme.example"], "cat": ["IAB3"], "attr": [8]},
    }
    assert view_url in markup
    assert (await api.delivery("acme"))["held"] == 1
    await api.get(view_url)
    assert [(await api.delivery("acme"))[name] for name in ("served", "held")] == [1, 0]


async def test_a_bid_that_loses_is_released_with_its_cap(api, clock):
    await book(api, frequency_cap=CAP)
    assert [len(await bids(api, user={"id": "u"})) for _ in range(2)] == [1, 0]
    clock.now += 600
    await release_unviewed(api.engine)
    assert (await api.delivery("acme"))["served"] == 0
    assert await bids(api, user={"id": "u"})


async def test_twenty_auctions_at_once_for_one_capped_user_get_one_bid(start_api):
    instances = [await start_api(), await start_api()]
    await book(instances[0], frequency_cap=CAP)
    answers = await asyncio.gather(*(bids(instances[n % 2], user={"id": 42}) for n in range(20)))
    assert sum(map(len, answers)) == 1
    assert (await instances[0].decide(user="42"))["ad"] is None


async def test_with_no_cpm_the_price_is_the_weight(api):
    await book(api, cpm=None, weight=0.5, weight_rules=[{"when": {"slot": ["top"]}, "weight": 4}])
    assert [bid["price"] for bid in await bids(api)] == [0.5]
    assert [bid["price"] for bid in await bids(api, imp(tagid="top", bidfloor=3))] == [4]


async def test_several_imps_are_one_page_and_only_banners_are_pageviews(api):
    await book(api, "cola", labels=["drinks"])
    await book(api, "soda", labels=["drinks"])
    await book(api, "cars")
    others = [{"id": "v", "video": {"w": 300, "h": 250}}, {"id": "n", "native": {"request": "{}"}}]
    won = await bids(api, *others, imp("a"), imp("b", video={}), imp("c"))
    assert [bid["impid"] for bid in won] == ["a", "b"]
    assert {bid["cid"] for bid in won} in ({"cola", "cars"}, {"soda", "cars"})
    assert await bids(api, *others) == []
    assert (await api.stats())["pageviews"] == 3


async def test_a_test_gets_bids_whose_links_work_and_counts_nothing(api):
    await book(api, frequency_cap=CAP)
    await book(api, "other", creatives=[html('<a href="{click_url}">')])
    before = await api.stats()
    asked = request(imp("a"), imp("b"), imp("c"), test=1, user={"id": "u"})
    first, second = [body(await api.post(AUCTION, json=asked)) for _ in range(2)]
    assert (first, sorted(bid["cid"] for bid in bids_of(first))) == (second, ["acme", "other"])
    for bid in bids_of(first):
        assert (await api.get(bid["burl"])).status_code == 200
        assert (await api.get(bid["adm"].split('href="')[1].split('"')[0])).headers["location"] == LANDING
    assert await api.stats() == before
    assert body(await api.get("/reports"))["rows"] == []


async def test_a_repeat_gets_the_same_answer_but_another_request_with_its_id_does_not(start_api):
    api, other = await start_api(), await start_api(seed=1)
    await book(api, creatives=[html("{random}", f"c{number}") for number in range(20)])
    asked = request(tmax=60_000)
    first = body(await api.post(AUCTION, json=asked))
    again = dict(reversed(asked.items())) | {"tmax": 50_000}
    assert body(await other.post(AUCTION, json=again)) == first
    assert (await api.stats())["served"] == 1
    assert await bids(api, imp(bidfloor=99), id=asked["id"]) == []


async def test_when_tmax_passes_there_is_no_bid_and_nothing_stays_counted(api, redis, clock):
    await book(api)
    assert await bids(api, tmax=0)
    redis.client.client_pause(500)
    answer = body(await api.post(AUCTION, json=request(tmax=20)))
    assert (answer["seatbid"], answer["nbr"]) == ([], 1)
    await api.engine.batchers[0].drain()
    clock.now += 600
    await release_unviewed(api.engine)
    assert (await api.stats())["served"] == 0


def deal(id="acme", private=1, **terms):
    return {"pmp": {"private_auction": private, "deals": [{"id": id, **terms}]}}


def sized(**banner):
    return {"id": "1", "banner": banner}


PLAY = "https://play.google.com/store/apps/details?id=example.acme"
# The contract's terms, the imp, the rest of the request, and whether there is a bid.
CASES = [
    ({}, imp(bidfloor=2.5), {}, True),
    ({}, imp(bidfloor=2.51), {}, False),
    ({"weight": 9}, imp(bidfloor="3"), {}, False),
    ({}, imp(bidfloor=0.01, bidfloorcur="EUR"), {}, False),
    ({}, imp(bidfloor=0, bidfloorcur="EUR"), {}, True),
    ({}, imp(), {"cur": ["EUR", "usd"]}, True),
    ({}, imp(), {"cur": "EUR"}, False),
    ({}, imp(), {"cur": [], "wseat": [], "bcat": None, "site": None, "user": [], "test": None}, True),
    ({}, imp(), {"wseat": ["other"]}, False),
    ({}, imp(), {"wseat": ["bicriteria"], "bseat": ["other"]}, True),
    ({}, imp(), {"bseat": ["bicriteria"]}, False),
    ({}, imp(**deal()), {}, True),
    ({}, imp(**deal("other")), {}, False),
    ({}, imp(**deal("other", 0, bidfloor=9)), {}, True),
    ({}, imp(pmp={"private_auction": 1}), {}, False),
    ({}, imp(**deal(bidfloor=3)), {}, False),
    ({}, imp(bidfloor=3, **deal(bidfloor=2)), {}, True),
    ({}, imp(bidfloor=3, **deal()), {}, False),
    ({}, imp(**deal(wseat=["other"])), {}, False),
    ({}, imp(**deal(wseat=["bicriteria"], wadomain=["acme.example"])), {}, True),
    ({}, imp(**deal(wadomain=["other.example"])), {}, False),
    ({}, imp(), {"badv": ["ACME.example"]}, False),
    ({}, imp(), {"badv": ["me.example", "shop.acme.example"]}, True),
    ({"advertiser_domains": ["shop.brand.example"]}, imp(), {"badv": ["brand.example"]}, False),
    ({"landing_url": PLAY}, imp(), {"bapp": ["example.acme"]}, False),
    ({"landing_url": PLAY}, imp(), {"bapp": ["example.other"]}, True),
    ({"categories": ["IAB7-39"]}, imp(), {"bcat": ["IAB7"]}, False),
    ({"categories": ["IAB7-39"]}, imp(), {"bcat": ["IAB7-3", "IAB1"]}, True),
    ({"categories": ["IAB7-39"]}, imp(), {"acat": ["IAB7"]}, True),
    ({"categories": ["IAB7", "IAB8"]}, imp(), {"acat": ["IAB7"]}, False),
    ({}, imp(), {"acat": ["IAB7"]}, False),
    ({"creatives": [image(language="fr-CA")]}, imp(), {"wlang": ["en"]}, False),
    ({"creatives": [image(language="fr-CA")]}, imp(), {"wlangb": ["fr-FR"]}, True),
    ({}, imp(), {"wlang": ["en"]}, True),
    ({"creatives": [image(attributes=[8])]}, imp(banner={"battr": [8, 9]}), {}, False),
    ({"creatives": [image(attributes=[8]), image("calm")]}, imp(banner={"battr": [8]}), {}, True),
    ({}, imp(banner={"btype": [1, 3, 4]}), {}, True),
    ({}, imp(banner={"btype": [2]}), {}, False),
    ({"creatives": [html("<SCRIPT></SCRIPT>")]}, imp(banner={"btype": [3]}), {}, False),
    ({"creatives": [html("<iframe></iframe>")]}, imp(banner={"btype": [4]}), {}, False),
    ({"creatives": [html("<b>")]}, imp(banner={"btype": [4]}), {}, True),
    ({"creatives": [html("<b>")]}, imp(banner={"btype": [4]}), {"ext": {"prebid": {}}}, False),
    ({}, imp(banner={"mimes": ["image/gif"]}), {}, False),
    ({}, imp(banner={"mimes": ["image/png"]}), {}, True),
    ({"creatives": [html("<b>")]}, imp(banner={"mimes": ["image/png"]}), {}, False),
    ({}, imp(secure=1), {}, True),
    ({"creatives": [image(url="http://images.example/a")]}, imp(secure=1), {}, False),
    ({"creatives": [image(url="http://images.example/a")]}, imp(secure=0), {}, True),
    ({"creatives": [html("<img SRC = 'http://images.example/a'>")]}, imp(secure=1), {}, False),
    ({"creatives": [html('<a href="http://acme.example/">')]}, imp(secure=1), {}, True),
    ({}, sized(w=728, h=90), {}, False),
    ({}, sized(format=[{"w": 728, "h": 90}, {"w": "300", "h": 250.0}]), {}, True),
    ({}, sized(), {}, True),
    ({}, sized(format=[{"wratio": 6, "hratio": 5, "wmin": 300}]), {}, True),
    ({}, sized(format=[{"wratio": 6, "hratio": 5, "wmin": 301}, {"wratio": 1, "hratio": 1}]), {}, False),
    ({}, sized(wmin=200, wmax=400, hmin=200, hmax=300), {}, True),
    ({}, sized(wmax=299), {}, False),
    ({"creatives": []}, sized(), {}, False),
]


async def test_there_is_a_bid_exactly_where_the_request_allows_one_whatever_was_asked_before(api):
    usual = await book(api, goal=10**6)
    for terms, group in groupby(sorted(CASES, key=lambda case: str(case[0])), itemgetter(0)):
        await api.edit("acme", **{name: usual[name] for name in usual if name != "id"} | terms)
        await bids(api)
        cases = list(group)
        for _, offered, rest, expected in cases + cases[::-1]:
            assert len(await bids(api, offered, **rest)) == expected, (terms, offered, rest)


async def test_a_deals_floor_holds_on_a_worker_that_has_yet_to_hear_of_the_contract(start_api):
    api, other = await start_api(), await start_api()
    await book(api)
    assert await bids(other, imp(**deal(bidfloor=3))) == []
    assert await bids(other, imp(**deal(bidfloor=2)))


async def test_prices_are_in_the_currency_setting_and_a_floor_is_in_dollars_unless_it_says(api):
    await book(api)
    await api.configure(currency="EUR")
    assert body(await api.post(AUCTION, json=request()))["cur"] == "EUR"
    assert await bids(api, imp(bidfloor=1, bidfloorcur="EUR"), cur=["EUR"])
    assert not await bids(api, imp(bidfloor=1))


@pytest.mark.parametrize(("url", "expected"), [("http://ads.example", 0), ("https://ads.example", 1)])
async def test_a_secure_slot_needs_secure_links(start_api, url, expected):
    api = await start_api(public_url=url)
    await book(api)
    assert len(await bids(api, imp(secure=1))) == expected


@pytest.mark.parametrize("test", [0, 1])
async def test_a_sponsorship_is_a_deal_and_a_house_ad_is_none(api, test):
    await book(api, "house", None, priority="house")
    await book(api, "sponsor", None, priority="sponsorship")
    await book(api, "paid")
    won = await bids(api, imp("a"), imp("b"), imp("c"), test=test)
    assert [(bid["cid"], bid.get("dealid")) for bid in won] == [
        ("sponsor",) * 2,
        ("paid",) * 2,
        ("house", None),
    ]
    assert await bids(api, imp(**deal("house")), test=test) == []


@pytest.mark.parametrize("test", [0, 1])
async def test_an_exchange_bid_beats_a_house_ad(api, test):
    await book(api, "house", None, priority="house")
    assert [len(await bids(api, imp(ext={"exchange_bid": bid}), test=test)) for bid in (0, 1)] == [1, 0]


async def test_a_caller_with_the_key_may_send_weights(api):
    await book(api)
    await book(api, "other")
    assert [bid["cid"] for bid in await bids(api, imp(ext={"weights": {"other": 0.1}}))] == ["other"]


async def test_html_for_prebid_is_in_a_sandboxed_frame(api):
    await book(api, creatives=[html("<b title='&'>")])
    [bid] = await bids(api, ext={"prebid": {}})
    assert bid["adm"].startswith('<iframe sandbox="allow-scripts allow-popups ')
    assert bid["adm"].endswith("<b title=&#39;&amp;&#39;>'></iframe>")


@pytest.mark.parametrize(
    ("content", "status", "cause"),
    [
        (b"{", 400, "not JSON"),
        (b"[]", 400, "object"),
        ({"imp": [imp()]}, 400, "id"),
        ({"id": "r", "imp": []}, 400, "imp"),
        (request(imp(), imp()), 400, "an id of its own"),
        (request(imp(bidfloor="high")), 400, "imp.0.bidfloor"),
        (request(badv=[{}]), 400, "badv.0"),
        (request(*map(imp, range(51))), 400, "at most 50"),
        (request(site={"keywords": "a," * 2_001}), 400, "at most 2,000 values"),
        (request(padding=" " * 2**18), 413, "256 KB"),
        (gzip.compress(b" " * 2**26), 413, "256 KB"),
        (b"\x1f\x8bnot gzip", 400, "gzip"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_a_request_that_cannot_be_obeyed_is_refused_with_its_cause(api, content, status, cause):
    response = await api.post(AUCTION, content=content if isinstance(content, bytes) else json.dumps(content))
    assert (response.status_code, cause in response.json()["detail"]) == (status, True), response.text


async def test_a_gzipped_request_is_read(api):
    await book(api)
    assert bids_of(
        body(await api.post(f"{AUCTION}?gzip=1", content=gzip.compress(json.dumps(request()).encode())))
    )


DATA = {"data": {"section": ["a", 1], "deep": {"a": 1}}}
MEDIUM = {
    "domain": "a.example",
    "page": "https://a.example/",
    "cat": ["IAB1-2"],
    "keywords": "a,b",
    "ext": DATA,
}
LISTS = ("wseat", "bseat", "wlang", "wlangb", "acat", "bcat", "badv", "bapp")
FULL = request(
    imp(
        "1", {"format": [{"w": 300, "h": 250}, {"wratio": 6, "hratio": 5, "wmin": 1}], "btype": [4]}, ext=DATA
    ),
    imp("2", {"battr": [1], "mimes": ["image/png"], "wmax": 400}, secure=1, bidfloor=1, bidfloorcur="USD"),
    imp(
        "3", tagid="a", ext={"weights": {"acme": 1}}, **deal(bidfloor=1, wseat=[], wadomain=["acme.example"])
    ),
    **{name: [] if name in ("wseat", "acat") else ["x"] for name in LISTS},
    site=MEDIUM | {"content": {"kwarray": ["a"]}},
    device={"ua": PHONE, "ip": "192.0.2.1", "ipv6": "::1", "geo": {"country": "x"}, "devicetype": 1, "dnt": 0}
    | {"os": "x", "language": "en", "ifa": "1"},
    user={"id": "u", "consent": "C" * 30, "geo": {"country": "USA"}, "ext": DATA},
    regs={"gdpr": 0, "coppa": 0, "gpp_sid": [2], "ext": {"us_privacy": "1---"}},
    ext={"prebid": {"bidderconfig": [{"bidders": ["*"], "config": {"ortb2": {"app": MEDIUM}}}]}},
    cur=["USD"],
    test=0,
    tmax=60_000,
)
ODD = [None, True, 0, -1, 1, 1.5, 10**30, 10**400, 1e308, float("nan"), "", " ", "\0", "é" * 2_000, "\ud800"]
ODD += ["http://[", "1", [], [None], [[]], [{}], ["x", 1], {}, {"id": {}}, {"data": {"": None}}]


def places(value):
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        yield value, key
        if isinstance(item, dict | list):
            yield from places(item)


async def test_no_mangled_request_gets_a_500(api):
    for id_ in ("acme", "second", "third"):
        await book(api, id_, creatives=[image(), html("<b>")])
    rng, statuses, with_bids = random.Random(0), set(), 0
    for _ in range(1_500):
        asked = json.loads(json.dumps(FULL | {"id": str(rng.random())}))
        for owner, key in rng.sample(list(places(asked)), rng.randint(1, 3)):
            owner[key] = rng.choice(ODD)
        content = bytearray(json.dumps(asked).encode())
        if rng.random() < 0.1:
            content[rng.randrange(len(content))] = rng.randrange(256)
        response = await api.post(AUCTION, content=bytes(content))
        assert response.status_code in (200, 400), content
        statuses.add(response.status_code)
        with_bids += b'"adm"' in response.content
    assert (statuses, with_bids > 400) == ({200, 400}, True)
