"""Creatives and bid requests, with the usual values filled in."""

from itertools import count

from tests.support.instances import body

AUCTION = "/openrtb2/auction"
LANDING = "https://www.acme.example/offer"
PHONE = (
    "Mozilla/5.0 (iPhone; CPU iPhone OS 17_5 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) "
    "Version/17.5 Mobile/15E148 Safari/604.1"
)
CRAWLER = "Mozilla/5.0 (compatible; Googlebot/2.1)"

_ids = count()


def image(id="box", size=(300, 250), **fields):
    url = f"https://images.example/{id}.png"
    return {"id": id, "type": "image", "width": size[0], "height": size[1], "url": url} | fields


def html(text, id="rich", size=(300, 250), **fields):
    return {"id": id, "type": "html", "width": size[0], "height": size[1], "html": text} | fields


def imp(id="1", banner=None, **fields):
    return {"id": id, "banner": {"w": 300, "h": 250} | (banner or {})} | fields


def request(*imps, **fields):
    return {"id": f"request-{next(_ids)}", "imp": list(imps) or [imp()]} | fields


def bids_of(answer):
    return [bid for seat in answer["seatbid"] for bid in seat["bid"]]


async def bids(api, *imps, headers=None, **fields):
    return bids_of(body(await api.post(AUCTION, json=request(*imps, **fields), headers=headers)))


async def book(api, id="acme", goal=10_000, **terms):
    return await api.create(id, goal, **{"cpm": 2.5, "creatives": [image()], "landing_url": LANDING} | terms)
