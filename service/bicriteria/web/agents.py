"""What a User-Agent says: a robot or a person, and on which device.

Both libraries try hundreds of patterns, and take a tenth of a second to load. So they are loaded and
asked in a thread, and their answers are kept.
"""

import asyncio
import re
from collections import OrderedDict
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import TYPE_CHECKING, Generic, Literal, TypeVar

from bicriteria.model.attributes import Folded

if TYPE_CHECKING:
    from ua_parser import Resolver

T = TypeVar("T")

Invalid = Literal["crawler", "preview", "prefetch"]

_MOST_CHARACTERS = 400
_MOST_KEPT = 4_096
_PATTERNS_AT_ONCE = 25
_PURPOSE_HEADERS = (b"sec-purpose", b"purpose", b"x-purpose", b"x-moz")
# In the list of crawlers, but what they fetch is shown to a person, or to a publisher's own test. Sogou is
# also a browser, and its crawlers call themselves spiders. WordPress names its HTTP library so.
_FOR_PEOPLE = {
    "HeadlessChrome",
    "MetaIAB Facebook",
    "GoogleImageProxy",
    "YahooMailProxy",
    "Sogou",
    r"WordPress\/",
}
# Robots that the list lacks, or takes for HTTP libraries. Cubot makes phones.
_CALLS_ITSELF_A_ROBOT = re.compile(r"(?<!cu)bot(?:[/;)-]|$)|crawl|spider|scrapy|httrack", re.IGNORECASE)
_TV = re.compile(r"TV\b|\bAFT[A-Z]|BRAVIA|CrKey|Roku|Web0S|tvOS")
_TABLET = re.compile(r"iPad|Tablet(?! PC)|Kindle|Silk/")
_DESKTOP_SYSTEMS = {"windows", "mac os x", "linux", "ubuntu", "fedora", "debian", "chrome os", "freebsd"}
_EDITION = re.compile(r"\b(?:mobile|ios|ui/wkwebview|webview)\b|^headless")

_thread = ThreadPoolExecutor(1, "agents")


class _Remembered(Generic[T]):
    def __init__(self, function: Callable[[str], T]) -> None:
        self._function = function
        self._answers: OrderedDict[str, T] = OrderedDict()

    async def __call__(self, agent: str, seconds: float | None) -> T | None:
        """Return None if it takes too long. The answer is then kept for the next time."""
        if agent in self._answers:
            self._answers.move_to_end(agent)
            return self._answers[agent]
        asked = asyncio.get_running_loop().run_in_executor(_thread, self._function, agent)
        asked.add_done_callback(partial(self._keep, agent))
        await asyncio.wait([asked], timeout=seconds)
        return asked.result() if asked.done() else None

    def _keep(self, agent: str, asked: asyncio.Future[T]) -> None:
        self._answers[agent] = asked.result()
        if len(self._answers) > _MOST_KEPT:
            self._answers.popitem(last=False)


def warm_up() -> None:
    """Begin to load the patterns, so that the first auction need not wait for them."""
    _thread.submit(_robots)
    _thread.submit(_described, "matches nothing, so that every pattern is tried")


async def why_invalid(headers: Mapping[bytes, bytes], seconds: float | None = None) -> Invalid | None:
    """Say why no person is behind a request. A server that relays one with an HTTP library passes."""
    for name in _PURPOSE_HEADERS:
        if purpose := headers.get(name, b"").lower():
            if b"preview" in purpose:
                return "preview"
            if b"prefetch" in purpose or b"prerender" in purpose:
                return "prefetch"
    agent = headers.get(b"user-agent")
    return await _remembered_robot(agent[:_MOST_CHARACTERS].decode("latin-1"), seconds) if agent else None


async def look_up(agent: str, seconds: float | None) -> tuple[Invalid | None, Folded]:
    """Return what kind of robot it is, if any, and its attributes; or nothing, if that takes too long."""
    return (agent and await _remembered_agent(agent[:_MOST_CHARACTERS], seconds)) or (None, {})


def _robot(agent: str) -> Invalid | None:
    for kind, pattern in _robots():
        if pattern.search(agent):
            return kind
    return None


def _described(agent: str) -> Folded:
    """Return `device`, `os` and `browser`, folded, as far as they are known."""
    from ua_parser import Domain

    found = _resolver()(agent, Domain.OS | Domain.USER_AGENT)
    system = found.os.family.lower() if found.os else ""
    browser = " ".join(_EDITION.sub("", found.user_agent.family.lower()).split()) if found.user_agent else ""
    names = {"device": _form(agent, system), "os": "macos" if system == "mac os x" else system}
    return {key: {name} for key, name in (names | {"browser": browser}).items() if name}


_remembered_robot = _Remembered(_robot)
_remembered_agent = _Remembered(lambda agent: (_robot(agent), _described(agent)))


def _form(agent: str, system: str) -> str:
    """An Android browser says Mobile on a phone and not on a tablet. An app says neither."""
    if _TV.search(agent):
        return "tv"
    if _TABLET.search(agent) or (system == "android" and "Mozilla" in agent and "Mobi" not in agent):
        return "tablet"
    if "Mobi" in agent or system in ("android", "ios"):
        return "phone"
    return "desktop" if system in _DESKTOP_SYSTEMS else ""


@cache
def _robots() -> list[tuple[Invalid, re.Pattern[str]]]:
    from crawleruseragents import CRAWLER_USER_AGENTS_DATA

    listed: dict[Invalid, list[str]] = {"preview": [], "crawler": []}
    for entry in CRAWLER_USER_AGENTS_DATA:
        tags = entry.get("tags", ())
        if "http-library" not in tags and entry["pattern"] not in _FOR_PEOPLE:
            listed["preview" if "social-preview" in tags else "crawler"].append(entry["pattern"])
    # In parts, because one search holds the interpreter's lock from start to end.
    parts = [
        (kind, re.compile("|".join(patterns[first : first + _PATTERNS_AT_ONCE])))
        for kind, patterns in listed.items()
        for first in range(0, len(patterns), _PATTERNS_AT_ONCE)
    ]
    return [*parts, ("crawler", _CALLS_ITSELF_A_ROBOT)]


@cache
def _resolver() -> "Resolver":
    from ua_parser import BasicResolver, load_lazy_builtins

    return BasicResolver(load_lazy_builtins())
