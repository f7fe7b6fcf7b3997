"""The HTML that shows a creative, and the macros in it and in landing addresses."""

import hashlib
import re
from functools import lru_cache
from html import escape
from urllib.parse import quote

from bicriteria.catalog.creatives import Creative

# A frame with these and no more has an origin of its own, and cannot lead its page away. tag.js has the same.
SANDBOX = "allow-scripts allow-popups allow-popups-to-escape-sandbox"

_LANDING_MACRO = re.compile(r"\{(contract_id|creative_id|impression_id|random)\}")
_PIXEL = '<img src="{}" alt="" width="1" height="1" style="position:absolute;visibility:hidden">'
_FRAME_HEAD = '<!doctype html><base target="_blank"><style>body{margin:0;overflow:hidden}</style>'


def markup(creative: Creative, ticket: bytes, view_url: str, click_url: str) -> str:
    """Either link may be empty. The pixel goes first, where no unclosed tag can swallow it."""
    pixel = _PIXEL.format(_inert(view_url)) if view_url else ""
    if creative.html:
        html = creative.html.replace("{click_url}", _inert(click_url) if click_url else "about:blank")
        return pixel + (html.replace("{random}", _random(ticket)) if "{random}" in html else html)
    image = (
        f'<img src="{escape(creative.url)}" alt="{escape(creative.alt)}" '
        f'width="{creative.width}" height="{creative.height}" style="display:block;border:0">'
    )
    if click_url:
        return f'{pixel}<a href="{_inert(click_url)}" target="_blank" rel="noopener sponsored">{image}</a>'
    return pixel + image


def sandboxed(creative: Creative, html: str) -> str:
    """Put markup in a frame that keeps its scripts from the page."""
    document = (_FRAME_HEAD + html).replace("&", "&amp;").replace("'", "&#39;")
    return (
        f'<iframe sandbox="{SANDBOX}" title="Advertisement" width="{creative.width}" '
        f'height="{creative.height}" style="display:block;border:0" srcdoc=\'{document}\'></iframe>'
    )


def landing_address(template: str, ticket: bytes, **ids: str) -> str:
    """`ids` are the contract's, the creative's and the impression's. Other braces stay."""
    values = ids | {"random": _random(ticket)}
    return _LANDING_MACRO.sub(lambda macro: quote(values[macro[1]], safe=""), template)


def _random(ticket: bytes) -> str:
    """A number that differs between impressions, and that a retry repeats."""
    return str(int.from_bytes(hashlib.blake2b(ticket, digest_size=6).digest()))


def _inert(link: str) -> str:
    """Make a link safe in an attribute and in a script's string. Its host is whatever the caller sent."""
    base, _, token = link.rpartition("/")
    return f"{_quoted(base)}/{token}"


@lru_cache(maxsize=64)
def _quoted(base: str) -> str:
    return quote(base, safe=":/%[]@")
