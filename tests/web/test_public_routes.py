import httpx
import pytest

from bicriteria.model.config import Config
from bicriteria.model.errors import InvalidInput
from tests.support.bids import AUCTION, bids, bids_of, book, imp, request
from tests.support.instances import body

ORIGIN = "https://news.example"
KEYS = {"admin_key": "admin", "serve_key": "serve", "metrics_key": "metrics"}


def visitor(api, address="127.0.0.1", origin=ORIGIN, **headers):
    """A client with no key, in this process, that the service sees at an address."""
    transport = httpx.ASGITransport(api.gateway, client=(address, 1))
    headers = {name.replace("_", "-"): value for name, value in headers.items()} | (
        {"Origin": origin} if origin else {}
    )
    return httpx.AsyncClient(transport=transport, base_url=api.base_url, headers=headers)


async def status(client, *imps, **fields):
    return (await client.post(AUCTION, json=request(*imps, **fields))).status_code


@pytest.fixture(params=[KEYS, {}, KEYS | {"log_decisions": True}], ids=["keys", "no keys", "logged"])
async def public(request, start_api):
    api = await start_api(public_origins="HTTPS://News.example:443/, https://other.example", **request.param)
    await book(api)
    return api


@pytest.mark.parametrize("keys", [KEYS, {}])
async def test_they_are_off_until_an_origin_is_named(start_api, keys):
    page = visitor(await start_api(**keys))
    for response in (await page.post(AUCTION, json=request()), await page.options(AUCTION)):
        assert (response.status_code, "access-control-allow-origin" in response.headers) == (403, False)
        assert "BICRITERIA_PUBLIC_ORIGINS" in response.text


async def test_a_page_of_a_public_origin_can_read_bids_and_refusals(public):
    page = visitor(public)
    answers = [
        await page.post(AUCTION, json=request()),
        await page.post(AUCTION),
        await page.options(AUCTION),
    ]
    assert [one.status_code for one in answers] == [200, 400, 204]
    for one in answers:
        assert one.headers["access-control-allow-origin"] == ORIGIN
        assert (one.headers["access-control-allow-credentials"], "set-cookie" in one.headers) == (
            "true",
            False,
        )
    assert (await public.delivery("acme"))["held"] == 1
    for origin in ("null", "http://news.example", f"{ORIGIN}.evil.example", f"{ORIGIN}:8443"):
        assert await status(visitor(public, origin=origin)) == 403


async def test_a_public_origin_opens_no_other_route(public):
    page, checked = visitor(public), 0
    for path, operations in body(await public.get("/openapi.json"))["paths"].items():
        for method in (name for name, operation in operations.items() if "security" in operation):
            if path != AUCTION:
                response = await page.request(method, path.replace("{id}", "acme"), json={})
                assert response.status_code in (401, 403), path
                assert "access-control-allow-origin" not in response.headers
                checked += 1
    assert checked > 15
    assert (await page.get("/tag.js")).headers["content-type"].startswith("text/javascript")


@pytest.mark.parametrize("ext", [{"weights": {"acme": 9}}, {"weights": {}}, {"exchange_bid": 0}])
async def test_a_page_cannot_send_weights_or_an_exchange_bid(public, ext):
    assert await status(visitor(public), imp(ext=ext)) == 403
    assert await status(public, imp(ext=ext)) == 200


async def test_a_server_needs_the_serve_key(start_api):
    api = await start_api(public_origins=ORIGIN, **KEYS)
    assert await status(visitor(api, origin=None)) == 401
    for key, expected in [("serve", 200), ("metrics", 403), ("wrong", 401)]:
        assert await status(visitor(api, Authorization=f"Bearer {key}")) == expected


async def test_an_id_never_fetches_another_callers_answer(start_api):
    api = await start_api(public_origins=f"{ORIGIN} https://other.example", **KEYS)
    await book(api)
    asked = request(id="1", device={"ip": "192.0.2.9", "ua": "same", "language": "en"})
    callers = [visitor(api), visitor(api, "192.0.2.1"), visitor(api, origin="https://other.example"), api]
    callers.append(visitor(api, origin=None, Authorization="Bearer serve"))
    await api.decide(id="1")
    won = [bids_of(body(await caller.post(AUCTION, json=asked)))[0] for caller in callers * 2]
    assert won[:5] == won[5:]
    won += await bids(callers[1], id=won[0]["id"])
    assert len({bid["burl"] for bid in won}) == 6
    assert (await api.stats())["served"] == 7


async def test_each_address_has_its_slots_a_minute_and_a_key_has_no_limit(start_api, clock):
    api = await start_api(public_origins=ORIGIN, public_rate_limit=6, **KEYS)
    page = visitor(api, "192.0.2.1")
    assert [await status(page, imp("a"), imp("b")) for _ in range(4)] == [200, 200, 200, 429]
    refusal = await page.post(AUCTION)
    assert (refusal.headers["retry-after"], refusal.headers["access-control-allow-origin"]) == ("10", ORIGIN)
    assert await status(visitor(api, "192.0.2.2")) == 200
    assert {await status(api) for _ in range(10)} == {200}
    clock.now += 10
    assert [await status(page) for _ in range(2)] == [200, 429]


@pytest.mark.parametrize(
    ("peer", "first", "second", "expected"),
    [
        ("127.0.0.1", "192.0.2.1", "192.0.2.2", 200),
        ("127.0.0.1", "10.0.0.1, 192.0.2.1", "10.0.0.2, 192.0.2.1", 429),
        ("192.0.2.9", "192.0.2.1", "192.0.2.2", 429),
        ("127.0.0.1", "2001:db8::1", "2001:db8::2", 429),
        ("127.0.0.1", "2001:db8::1", "2001:db8:0:1::1", 200),
        ("127.0.0.1", "unknown", "_hidden", 429),
    ],
)
async def test_the_address_is_the_one_that_a_trusted_proxy_saw(start_api, peer, first, second, expected):
    api = await start_api(public_origins=ORIGIN, public_rate_limit=1, **KEYS)
    pages = [visitor(api, peer, X_Forwarded_For=hops) for hops in (first, second)]
    assert [await status(page, device={"ip": str(page)}) for page in pages] == [200, expected]


@pytest.mark.parametrize("origins", ["*", "news.example", f"{ORIGIN}/path", "https://*.example", "null"])
def test_what_is_not_an_origin_is_refused_at_start(monkeypatch, origins):
    monkeypatch.setenv("BICRITERIA_PUBLIC_ORIGINS", origins)
    with pytest.raises(InvalidInput, match="BICRITERIA_PUBLIC_ORIGINS: expected origins"):
        Config.load()
