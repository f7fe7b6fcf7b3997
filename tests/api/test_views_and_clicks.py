import asyncio

import pytest

from bicriteria.engine.upkeep import release_unviewed
from tests.support.instances import HOUR, flight, winner

LANDING = "https://example.com/offer?a=1&b=%20"
VIEW_WINDOW = 600


async def counts(api):
    stats = await api.stats()
    return stats["served"], stats["held"], stats["viewed"], stats["released"]


async def test_one_view_url_called_ten_times_at_once_counts_once(start_api, clock):
    instances = [await start_api(), await start_api()]
    await instances[0].create("acme", 100, count_on="view")
    url = (await instances[0].decide())["ad"]["view_url"]
    assert await counts(instances[0]) == (1, 1, 0, 0)
    responses = await asyncio.gather(
        *(instances[n % 2].request(["GET", "POST"][n % 3 % 2], url) for n in range(10))
    )
    assert {(one.status_code, one.headers["content-type"]) for one in responses} == {(200, "image/gif")}
    clock.now += VIEW_WINDOW
    await release_unviewed(instances[1].engine)
    assert await counts(instances[0]) == (1, 0, 1, 0)


@pytest.mark.parametrize("released_first", [False, True])
async def test_an_expired_view_url_counts_nothing(api, clock, released_first):
    await api.create("acme", 100, count_on="view")
    url = (await api.decide())["ad"]["view_url"]
    clock.now += VIEW_WINDOW
    if released_first:
        await release_unviewed(api.engine)
    assert (await api.get(url)).status_code == 410
    await release_unviewed(api.engine)
    assert await counts(api) == (0, 0, 0, 1)


async def test_a_view_just_after_the_flight_counts_for_that_contract(api, clock):
    await api.create("acme", 100, count_on="view", **flight(1))
    clock.now += HOUR - 1
    url = (await api.decide())["ad"]["view_url"]
    clock.now += 6
    assert (await api.get(url)).status_code == 200
    clock.now += VIEW_WINDOW
    await release_unviewed(api.engine)
    assert await counts(api) == (1, 0, 1, 0)
    assert (await api.delivery("acme"))["cardinality"] == 1


async def test_a_release_restores_the_bin_and_the_frequency_cap(api, clock):
    await api.create("acme", 1, count_on="view", frequency_cap={"impressions": 2, "seconds": HOUR})
    await api.get((await api.decide(user="u", weights={"acme": 2}))["ad"]["view_url"])
    before = await api.delivery("acme")
    assert (await api.decide(user="u", weights={"acme": 50}))["evicted"] == {"weight": 2}
    assert winner(await api.decide(user="u", weights={"acme": 99})) is None
    clock.now += VIEW_WINDOW
    await release_unviewed(api.engine)
    assert await api.delivery("acme") == pytest.approx(before)
    assert winner(await api.decide(user="u", weights={"acme": 3})) == "acme"


async def test_a_click_counts_once_and_leads_only_to_the_landing_url(api):
    await api.create("acme", 100, landing_url=LANDING)
    ad = (await api.decide())["ad"]
    assert "view_url" not in ad
    responses = await asyncio.gather(
        *(api.get(ad["click_url"] + "?url=https://example.org") for _ in range(10))
    )
    assert {(one.status_code, one.headers["location"]) for one in responses} == {(302, LANDING)}
    assert (await api.delivery("acme"))["clicks"] == 1


async def test_an_old_click_still_redirects_and_counts_nothing(api, clock):
    await api.create("acme", 100, landing_url="https://example.com/größe")
    url = (await api.decide())["ad"]["click_url"]
    clock.now += 25 * HOUR
    assert (await api.get(url)).headers["location"] == "https://example.com/gr%C3%B6%C3%9Fe"
    assert (await api.stats())["clicks"] == 0


async def test_an_altered_link_is_refused(api):
    await api.create("acme", 100, count_on="view", landing_url=LANDING)
    ad = (await api.decide())["ad"]
    view, click = (ad[name].rpartition("/")[2] for name in ("view_url", "click_url"))
    flipped = ("B" if view[0] == "A" else "A") + view[1:]
    for path in (f"/view/{click}", f"/click/{view}", f"/view/{flipped}", f"/view/{view[:-3]}", "/click/é"):
        assert (await api.get(path)).status_code == 404
    assert await counts(api) == (1, 1, 0, 0)


async def test_links_use_the_public_url_and_need_no_key(start_api):
    api = await start_api(public_url="https://ads.example.com/", admin_key="admin")
    await api.create("acme", 100, count_on="view")
    url = (await api.decide())["ad"]["view_url"]
    assert url.startswith("https://ads.example.com/view/")
    del api.headers["authorization"]
    assert (await api.get(url, headers={"Origin": "https://example.org"})).status_code == 200


async def test_a_configured_secret_replaces_the_stored_one(start_api):
    stored, configured = await start_api(), await start_api(secret="sixteen characters")
    await stored.create("acme", 100, count_on="view")
    url = (await configured.decide())["ad"]["view_url"]
    assert [(await one.get(url)).status_code for one in (stored, configured)] == [404, 200]


async def test_head_on_a_link_answers_as_get_and_counts_nothing(api, clock):
    await api.create("acme", 100, count_on="view", landing_url=LANDING)
    ad = (await api.decide())["ad"]
    view, click = await api.head(ad["view_url"]), await api.head(ad["click_url"])
    assert (view.status_code, view.headers["content-type"], view.content) == (200, "image/gif", b"")
    assert (click.status_code, click.headers["location"]) == (302, LANDING)
    assert (await counts(api), (await api.delivery("acme"))["clicks"]) == ((1, 1, 0, 0), 0)
    await api.get(ad["view_url"]), await api.get(ad["click_url"])
    assert (await counts(api), (await api.delivery("acme"))["clicks"]) == ((1, 0, 1, 0), 1)
    clock.now += VIEW_WINDOW
    assert [(await api.head(url)).status_code for url in (ad["view_url"], "/click/forged")] == [410, 404]


async def test_every_answer_to_a_link_is_uncached_and_open_to_any_origin(api, clock):
    await api.create("acme", 100, count_on="view", landing_url=LANDING)
    old = (await api.decide())["ad"]
    clock.now += VIEW_WINDOW
    new = (await api.decide())["ad"]
    for method, url, status in [
        ("GET", new["view_url"], 200),
        ("GET", new["click_url"], 302),
        ("GET", old["view_url"], 410),
        ("POST", old["view_url"], 410),
        ("GET", "/view/forged", 404),
        ("GET", "/click/forged", 404),
        ("GET", "/click/cut/short", 404),
        ("GET", new["view_url"] + "/", 307),
        ("POST", new["click_url"], 405),
    ]:
        response = await api.request(method, url, headers={"Origin": "https://example.com"})
        headers = [response.headers.get(name) for name in ("cache-control", "access-control-allow-origin")]
        assert (response.status_code, headers) == (status, ["no-store", "*"])
    assert "access-control-allow-origin" not in (await api.get("/contracts/missing")).headers
