import json
import re
from collections import Counter
from html.parser import HTMLParser

import httpx
import pytest

from bicriteria.analysis.replay import Book, Run, replay
from bicriteria.model.pageview import RecordedPageview
from tests.support.bids import LANDING, book, html, image
from tests.support.instances import body, winner

HOSTILE = "\"'><script>alert(1)</script>&amp;"


def elements(markup):
    found = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, dict(attributes)))
    parser.feed(markup)
    return found


async def test_an_image_becomes_markup_with_its_links_in_place(api):
    await book(api, count_on="view", creative={"own": 1}, creatives=[image(alt="Anvils")])
    ad = (await api.decide())["ad"]
    assert (ad["creative_id"], ad["width"], ad["height"], ad["creative"]) == ("box", 300, 250, {"own": 1})
    (_, pixel), (_, link), (_, picture) = elements(ad["markup"])
    assert (pixel["src"], link["href"]) == (ad["view_url"], ad["click_url"])
    assert (picture["src"], picture["alt"]) == ("https://images.example/box.png", "Anvils")


async def test_an_ad_with_no_links_has_none_in_its_markup_and_one_with_no_creatives_has_no_markup(api):
    await book(api, landing_url=None)
    await api.create("plain", 10)
    assert [tag for tag, _ in elements((await api.decide(weights={"acme": 1}))["ad"]["markup"])] == ["img"]
    assert set((await api.decide(weights={"plain": 1}))["ad"]) == {"contract_id", "weight", "creative"}


async def test_quotes_and_tags_in_alt_addresses_and_the_host_stay_text(start_api):
    api = await start_api(admin_key="key")
    url = f"https://images.example/{HOSTILE}"
    rich = html("<a href='{click_url}'></a>", size=(1, 1))
    await book(api, count_on="view", creatives=[image(url=url, alt=HOSTILE), rich])
    for size, tags in [("300x250", ["img", "a", "img"]), ("1x1", ["img", "a"])]:
        pageview = {"id": HOSTILE + size, "sizes": [size]}
        ad = body(await api.post("/impressions", json=pageview, headers={"Host": HOSTILE}))["ad"]
        found = elements(ad["markup"])
        assert [tag for tag, _ in found] == tags
        assert found[1][1]["href"].endswith(ad["click_url"].rpartition("/")[2])
        if size == "300x250":
            assert (found[2][1]["src"], found[2][1]["alt"]) == (url, HOSTILE)


async def test_html_gets_its_macros_filled_and_keeps_other_braces(api):
    await book(api, creatives=[html('<a href="{click_url}" style="x{y}">{random} {random} {id}</a>')])
    first, second = [(await api.decide())["ad"] for _ in range(2)]
    filled = rf'<a href="{first["click_url"]}" style="x\{{y\}}">(\d+) \1 \{{id\}}</a>'
    assert re.fullmatch(filled, first["markup"])[1] not in second["markup"]


async def test_landing_macros_are_filled_and_encoded_and_other_braces_are_as_they_were(api):
    template = (
        "https://acme.example/{x}?c={contract_id}&k={creative_id}&i={impression_id}&r={random}&{Random}"
    )
    await book(api, landing_url=template)
    ad = (await api.decide(id="a b&c=/é{random}\r\n"))["ad"]
    first, again = [(await api.get(ad["click_url"])).headers["location"] for _ in range(2)]
    expected = "https://acme.example/%7Bx%7D?c=acme&k=box&i=a%20b%26c%3D%2F%C3%A9%7Brandom%7D%0D%0A&r="
    assert re.fullmatch(re.escape(expected) + r"\d+&%7BRandom%7D", first)
    assert first == again


@pytest.mark.parametrize("address", ["mailto:sales@acme.example?subject=acme", "tel:+1-555-0100"])
async def test_a_click_may_lead_to_mail_or_a_call(api, address):
    await api.create("acme", 10, landing_url=address.replace("=acme", "={contract_id}"))
    # A client would fail in preparing to follow it.
    click = httpx.Request("GET", (await api.decide())["ad"]["click_url"])
    assert (await httpx.ASGITransport(api.gateway).handle_async_request(click)).headers["location"] == address


async def test_a_click_leads_to_the_creatives_own_address_and_to_the_contracts_once_it_is_gone(api):
    await book(api, creatives=[image(landing_url="https://own.example/")])
    url = (await api.decide())["ad"]["click_url"]
    assert (await api.get(url)).headers["location"] == "https://own.example/"
    await api.edit("acme", creatives=[])
    assert (await api.get(url)).headers["location"] == LANDING


async def test_those_that_fit_rotate_in_proportion(api):
    creatives = [
        image("a", rotation=3),
        image("b"),
        image("off", rotation=0),
        image("wide", (728, 90), rotation=4),
    ]
    await book(api, creatives=creatives)
    for sizes, shares in [
        (["300x250"], {"a": 0.75, "b": 0.25}),
        (None, {"a": 0.375, "b": 0.125, "wide": 0.5}),
    ]:
        shown = Counter(one["ad"]["creative_id"] for one in await api.batch([{"sizes": sizes}] * 2_000))
        assert {id_: count / 2_000 for id_, count in shown.items()} == pytest.approx(shares, abs=0.03)


async def test_a_retry_repeats_the_creative_and_its_markup_on_any_worker_after_any_edit(start_api):
    api, other = await start_api(), await start_api(seed=1)
    await book(api, count_on="view", creatives=[html("{random}", f"c{number}") for number in range(20)])
    pageviews = [{"id": f"pv-{number}"} for number in range(20)]
    first = await api.batch(pageviews)
    assert await other.batch(pageviews) == first
    await api.edit("acme", creatives=[image()])
    assert await other.batch(pageviews) == first


async def test_sizes_leave_only_contracts_with_such_a_creative_and_explain_says_so(api):
    await book(api, "box")
    await book(api, "wide", creatives=[image(size=(728, 90)), image("off", rotation=0)])
    await api.create("plain", 10_000, weight=99)
    assert winner(await api.decide(sizes=["1x1", " 728 X 90"])) == "wide"
    assert winner(await api.decide(sizes=["728x90"], weights={"box": 9, "plain": 9, "wide": 1})) == "wide"
    for sizes in (["1x1"], []):
        assert (await api.decide(sizes=sizes))["reason"] == "no_eligible_contract"
    explained = await api.explain(sizes=["300x250"])
    assert {id_: one["reason"] for id_, one in explained.items()} == {
        "box": None,
        "wide": "sizes",
        "plain": "sizes",
    }
    page = await api.batch([{"sizes": ["300x250", "728x90"]}, {"sizes": ["300x250"]}], same_page=True)
    assert list(map(winner, page)) == ["wide", "box"]


async def test_an_id_that_looks_like_a_creatives_name_changes_nothing(api):
    await book(api)
    await api.create("plain", 10, weight=99)
    assert "creative_id" not in (await api.decide(id="\0plain/box\0"))["ad"]
    assert (await api.decide(id="\0acme/other\0", sizes=["300x250"]))["ad"]["creative_id"] == "box"


@pytest.mark.parametrize(
    ("terms", "field"),
    [
        ({"creatives": [image(url="javascript:alert(1)")]}, "creatives.0.url"),
        ({"creatives": [image(url=None)]}, "creatives.0.url"),
        ({"creatives": [image(html="<b>")]}, "creatives.0.html"),
        ({"creatives": [html(" ")]}, "creatives.0.html"),
        ({"creatives": [html("x" * 65_537)]}, "creatives.0.html"),
        ({"creatives": [image(type="video")]}, "creatives.0.type"),
        ({"creatives": [image("a/b")]}, "creatives.0.id"),
        ({"creatives": [image(size=(0, 1))]}, "creatives.0.width"),
        ({"creatives": [image(landing_url="data:text/html,x")]}, "creatives.0.landing_url"),
        ({"creatives": [image(), image()]}, "creatives"),
        ({"creatives": [image(rotation=0)]}, "creatives"),
        ({"creatives": [image(f"c{number}") for number in range(51)]}, "creatives"),
        ({"landing_url": "mailto:"}, "landing_url"),
        ({"advertiser_domains": ["https://acme.example/"]}, "advertiser_domains.0"),
    ],
)
async def test_impossible_terms_are_refused_by_name(api, terms, field):
    response = await api.post("/contracts", json={"id": "acme", "goal": 1} | terms)
    assert (response.status_code, [fault["field"] for fault in response.json()["errors"]]) == (422, [field])


@pytest.mark.parametrize("size", ["300", "0x250", "300x250x1", "٣x٣", 300])
async def test_a_size_that_cannot_be_read_is_refused(api, size):
    assert (await api.post("/impressions", json={"sizes": [size]})).json()["errors"][0]["field"] == "sizes.0"


async def test_the_new_terms_survive_an_export_and_show_in_the_history(api):
    terms = {
        "creatives": [
            image(alt='=a,"b"', attributes=[8], language="en"),
            html("<p>\r\né;\t</p>", rotation=0.5),
        ],
        "categories": ["IAB3-1", "a,b"],
        "advertiser_domains": ["acme.example", "acme.test"],
    }
    await api.create("acme", 10, landing_url="tel:+15550100")
    edited = await api.edit("acme", **terms)
    assert set(body(await api.get("/contracts/acme/history"))["items"][0]["changes"]) == set(terms)
    exported = (await api.get("/contracts/export")).content
    await api.edit("acme", creatives=[], categories=[], advertiser_domains=[])
    assert body(await api.post("/contracts/import", content=exported))["updated"] == 1
    assert await api.contract("acme") == edited


async def test_the_log_names_the_creative_and_holds_only_the_candidates_that_fit(api):
    await book(api)
    await api.create("plain", 10)
    await api.decide(sizes=["300x250"])
    line = json.loads((await api.get("/decisions")).text)
    assert (line["weights"], line["outcome"]["creative_id"]) == ({"acme": 2.5}, "box")


async def test_a_replay_knows_sizes_and_so_do_its_optima():
    contracts = [{"id": "acme", "goal": 9, "creatives": [image()]}, {"id": "plain", "goal": 9, "weight": 9}]
    book, answers, edges = Book.parse(json.dumps(contracts).encode()), [], []
    instance = book.new_instance()
    instance.add = lambda candidates, *_, **__: edges.append(candidates)
    lines = enumerate(RecordedPageview(sizes=[size]) for size in ("300x250", "1x1"))
    await replay(book, lines, Run(), instance=instance, on_answers=answers.extend)
    assert [(json.loads(answer)["ad"] or {}).get("creative_id") for answer in answers] == ["box", None]
    assert edges == [{"acme": 1}, {}]
