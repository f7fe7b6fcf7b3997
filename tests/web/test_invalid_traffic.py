import pytest

from tests.support.bids import AUCTION, CRAWLER, LANDING, PHONE, bids, book, request
from tests.support.instances import body

ROBOTS = [
    ({"User-Agent": CRAWLER}, "crawler"),
    ({"User-Agent": f"{PHONE} (compatible; bingbot/2.0)"}, "crawler"),
    ({"User-Agent": "Scrapy/2.11"}, "crawler"),
    ({"User-Agent": "Sogou web spider/4.0"}, "crawler"),
    ({"User-Agent": "UnheardOfBot/1.0"}, "crawler"),
    ({"User-Agent": "Slackbot-LinkExpanding 1.0"}, "preview"),
    ({"User-Agent": "facebookexternalhit/1.1"}, "preview"),
    ({"User-Agent": "WhatsApp/2.23.20.0"}, "preview"),
    ({"User-Agent": PHONE, "X-Purpose": "preview"}, "preview"),
    ({"User-Agent": PHONE, "Sec-Purpose": "prefetch;prerender"}, "prefetch"),
    ({"User-Agent": PHONE, "Purpose": "prefetch"}, "prefetch"),
    ({"User-Agent": PHONE, "X-Moz": "prefetch"}, "prefetch"),
]
PEOPLE_AND_RELAYS = [
    PHONE,
    "Mozilla/5.0 (Linux; Android 9; CUBOT X19) AppleWebKit/537.36 Chrome/120.0.0.0 Mobile Safari/537.36",
    "Dalvik/2.1.0 (Linux; U; Android 14; Pixel 8)",
    "",
    *[
        "python-httpx/0.29",
        "python-requests/2.34",
        "Python-urllib/3.11",
        "curl/8.5.0",
        "Wget/1.21",
        "Go-http-client/1.1",
    ],
    *[
        "okhttp/4.12",
        "Java/21",
        "Java-http-client/21",
        "Apache-HttpClient/5.3",
        "axios/1.7",
        "node",
        "undici",
        "Ruby",
        "GuzzleHttp/7",
    ],
    "Python/3.11 aiohttp/3.9",
    "Amazon CloudFront",
    "WordPress/6.4; https://news.example",
    f"{PHONE} SogouMobileBrowser/5.2",
]


async def counted(api):
    return (await api.stats())["viewed"], (await api.delivery("acme"))["clicks"]


async def invalid(api):
    return {name: count for name, count in (await api.metrics()).items() if "invalid" in name and count}


@pytest.mark.parametrize(("headers", "reason"), ROBOTS)
async def test_a_robot_counts_nothing_is_redirected_and_leaves_the_link_to_a_person(api, headers, reason):
    await book(api, count_on="view")
    ad = (await api.decide())["ad"]
    assert (await api.get(ad["view_url"], headers=headers)).status_code == 200
    assert (await api.get(ad["click_url"], headers=headers)).headers["location"] == LANDING
    assert (await api.get("/click/forged", headers=headers)).status_code == 404
    assert await counted(api) == (0, 0)
    series = "bicriteria_invalid_traffic_total{{event={}}}{{reason={}}}"
    assert await invalid(api) == {series.format(event, reason): 1 for event in ("view", "click")}
    for link in ("view_url", "click_url"):
        await api.get(ad[link], headers={"User-Agent": PHONE})
    assert await counted(api) == (1, 1)


async def test_people_and_servers_that_relay_for_them_count(api):
    await book(api, count_on="view")
    for number, agent in enumerate(PEOPLE_AND_RELAYS, 1):
        ad = (await api.decide())["ad"]
        for link in ("view_url", "click_url"):
            await api.get(ad[link], headers={"User-Agent": agent})
        assert await counted(api) == (number, number), agent
    assert await invalid(api) == {}


async def test_a_robot_gets_no_bid_and_is_no_pageview(api):
    await book(api)
    answer = body(await api.post(AUCTION, json=request(device={"ua": CRAWLER})))
    assert (answer["seatbid"], answer["nbr"]) == ([], 3)
    page = {"Origin": "http://127.0.0.1:8000", "User-Agent": CRAWLER}
    assert await bids(api, device={"ua": PHONE}, headers=page) == []
    assert (await api.stats())["pageviews"] == 0
    assert await invalid(api) == {"bicriteria_invalid_traffic_total{event=auction}{reason=crawler}": 2}
