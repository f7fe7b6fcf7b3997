"""Creatives for the demo's contracts, in the sizes of the sample article's slots. They load nothing."""

from html import escape
from typing import Any

_SIZES = {"box": (300, 250), "leaderboard": (728, 90)}
_STYLE = (
    "display:grid;place-content:center;text-align:center;text-decoration:none;color:#fff;font:16px sans-serif"
)


def banners(advertiser: str, headline: str, hue: int) -> list[dict[str, Any]]:
    text = f'<b style="font-size:26px;margin:0 16px 6px">{escape(headline)}</b>{escape(advertiser)}'
    return [
        {
            "id": id_,
            "type": "html",
            "width": width,
            "height": height,
            "html": f'<a href="{{click_url}}" style="{_STYLE};height:{height}px;'
            f'background:hsl({hue} 55% 30%)">{text}</a>',
        }
        for id_, (width, height) in _SIZES.items()
    ]
