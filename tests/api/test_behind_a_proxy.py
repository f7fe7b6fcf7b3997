from urllib.parse import urljoin

import httpx
import pytest

from tests.support.instances import body
from tests.support.wire import scope_of

PUBLIC = "https://ads.example.com:8443/tools/ads"
X_FORWARDED = {
    "X-Forwarded-Proto": "https",
    "X-Forwarded-Host": "ads.example.com:8443",
    "X-Forwarded-Prefix": "/tools/ads/",
}
FORWARDED = {
    "Forwarded": 'for="[2001:db8::1]:1";Proto=https;host="ads.example.com:8443", proto=http;host=inner',
    "X-Forwarded-Prefix": "/tools/ads",
}
WAYS = {
    "public url": (
        {"public_url": PUBLIC + "/"},
        {"X-Forwarded-Host": "other", "X-Forwarded-Prefix": "/other"},
    ),
    "x-forwarded": ({}, X_FORWARDED),
    "forwarded": ({}, FORWARDED),
}


@pytest.fixture
def store_settings(redis):
    return {"redis_url": redis.url}


async def base_of_links(api, path="/impressions", **options):
    return body(await api.post(path, json={}, **options))["ad"]["view_url"].rpartition("/view/")[0]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kept", ["", "/tools/ads"], ids=["prefix stripped", "prefix kept"])
async def test_every_address_that_is_given_out_leads_back_through_the_proxy(start_api, way, kept):
    settings, headers = WAYS[way]
    api = await start_api(admin_key="key", **settings)
    api.headers.update(headers)

    created = await api.post(f"{kept}/contracts", json={"id": "acme", "goal": 9, "count_on": "view"})
    assert urljoin(f"{PUBLIC}/contracts", created.headers["location"]) == f"{PUBLIC}/contracts/acme"
    for path, target in [
        ("/contracts/?q=a%20b", "/contracts?q=a%20b"),
        ("/contracts/a%3Fb/", "/contracts/a%3Fb"),
        ("/impressions/", "/impressions"),
        ("/docs/", "/docs"),
        ("/console/", "/console"),
    ]:
        response = await api.get(kept + path)
        assert urljoin(PUBLIC + path, response.headers["location"]) == PUBLIC + target
    [server] = body(await api.get(f"{kept}/openapi.json"))["servers"]
    assert urljoin(PUBLIC, server["url"]) == PUBLIC

    assert await base_of_links(api, f"{kept}/impressions") == PUBLIC
    [decision] = body(await api.post(f"{kept}/impressions/batch", json={"impressions": [{}]}))["decisions"]
    viewed = await api.get(kept + decision["ad"]["view_url"].removeprefix(PUBLIC))
    assert (viewed.status_code, viewed.headers["cache-control"]) == (200, "no-store")
    assert (await api.metrics())["bicriteria_requests_total{route=/impressions}{status=200}"] == 1


async def test_with_no_proxy_addresses_are_the_requests_own(api):
    created = await api.post("/contracts", json={"id": "acme", "goal": 9, "count_on": "view"})
    assert created.headers["location"] == "/contracts/acme"
    assert await base_of_links(api) == "http://127.0.0.1:8000"
    assert "servers" not in body(await api.get("/openapi.json"))
    assert (await api.get("/nowhere/")).status_code == 404


@pytest.mark.parametrize("prefix", ["/view", "/contracts", "/console"])
async def test_a_prefix_may_be_spelt_like_a_route(start_api, prefix):
    api = await start_api(public_url=f"https://example.com{prefix}")
    await api.create("acme", 9, count_on="view")
    link = (await api.decide())["ad"]["view_url"].removeprefix(f"https://example.com{prefix}")
    for path in (link, "/contracts", "/contracts/acme", "/console", "/console/main.js"):
        assert [(await api.get(kept + path)).status_code for kept in ("", prefix)] == [200, 200]


async def test_another_servers_root_path_is_a_prefix_too(api):
    await api.create("acme", 9, count_on="view")
    transport = httpx.ASGITransport(api.gateway, root_path="/ads")
    async with httpx.AsyncClient(transport=transport, base_url="http://localhost/ads") as client:
        assert await base_of_links(client) == "http://localhost/ads"
        assert (await client.get("/stats/")).headers["location"] == "/ads/stats"


@pytest.mark.parametrize(("trusted", "base"), [("127.0.0.1", PUBLIC), ("10.0.0.0/8, ::1", ""), ("none", "")])
async def test_only_a_trusted_proxy_is_believed(start_api, monkeypatch, trusted, base):
    monkeypatch.setenv("BICRITERIA_TRUSTED_PROXIES", trusted)
    api = await start_api()
    await api.create("acme", 9, count_on="view")
    for headers in (X_FORWARDED, FORWARDED):
        assert await base_of_links(api, headers=headers) == (base or "http://127.0.0.1:8000")


async def test_malformed_forwarding_headers_are_passed_over(api):
    await api.create("acme", 99, count_on="view")
    for name, values in {
        "X-Forwarded-Proto": ["javascript", ""],
        "X-Forwarded-Host": ["a/b", "a@b", '"><b>', b"\xff"],
        "X-Forwarded-Prefix": ["//example.com", "/\\example.com", "ads", "/a?b", "/a/../b", "/a b", "/"],
        "Forwarded": ["host", ';;="', "host=a/b;proto=ftp"],
    }.items():
        for value in values:
            assert await base_of_links(api, headers={name: value}) == "http://127.0.0.1:8000", value


async def test_forwarding_headers_let_nobody_into_a_service_with_no_key(api):
    foreign = {"Host": "example.com"}
    for path, headers in [
        ("/stats", foreign | {"X-Forwarded-Host": "localhost", "Forwarded": "host=localhost"}),
        ("/stats", {"Origin": "http://example.com", "X-Forwarded-Host": "example.com"}),
        ("/view/stats", foreign | {"X-Forwarded-Prefix": "/view"}),
        ("/click/x/contracts", foreign | {"X-Forwarded-Prefix": "/click/x"}),
    ]:
        assert (await api.get(path, headers=headers)).status_code == 403


async def test_the_client_is_the_nearest_hop_that_is_not_a_trusted_proxy(start_api):
    addresses = (await start_api(trusted_proxies="10.0.0.0/8")).gateway.context.addresses
    for peer, lines, client in [
        ("192.0.2.1", ["x-forwarded-for: 192.0.2.7"], "192.0.2.1"),
        ("10.0.0.1", [], "10.0.0.1"),
        ("10.0.0.1", ["x-forwarded-for: 192.0.2.6, 192.0.2.7:4711, 10.0.0.2"], "192.0.2.7"),
        ("::ffff:10.0.0.1", ["x-forwarded-for: 192.0.2.7", "x-forwarded-for: 10.0.0.2"], "192.0.2.7"),
        ("10.0.0.1", ["forwarded: for=192.0.2.6", "x-forwarded-for: 2001:db8::7"], "2001:db8::7"),
        ("10.0.0.1", ['forwarded: for=192.0.2.6, For="[2001:db8::7]:4711";proto=https'], "2001:db8::7"),
        ("10.0.0.1", ["x-forwarded-for: 192.0.2.6, unknown"], None),
    ]:
        headers = [tuple(line.encode().split(b": ", 1)) for line in lines]
        assert addresses.client(scope_of("GET", "/", client=(peer, 1), headers=headers)) == client
