"""Writes outcomes as the JSON of `model.pageview.Decision`.

The JSON is put together from parts, because this runs for every pageview and a creative is
serialised once, when its contract is read.
"""

from collections.abc import Sequence

from pydantic_core import to_json

from bicriteria.allocator.questions import Outcome, Question
from bicriteria.allocator.records import LANES, NO_FILLS
from bicriteria.allocator.tracking.links import Link, Signer, ticket_of
from bicriteria.background.turns import in_turns
from bicriteria.catalog.cache import Catalog
from bicriteria.catalog.entry import Entry
from bicriteria.web.markup import markup

_LANES = [b"null", *map(to_json, LANES)]
_REASONS = [b"null", *map(to_json, NO_FILLS)]


def evicted_weight(outcome: Outcome) -> float | None:
    """The evicted impression's weight. An older one's is its level's mean, shorn of rounding noise."""
    if outcome.evicted < 0:
        return None
    return outcome.weight if outcome.evicted == outcome.weight else float(f"{outcome.evicted:.12g}")


class Answers:
    def __init__(self, catalog: Catalog, signer: Signer, click_window_seconds: float) -> None:
        self._catalog = catalog
        self._signer = signer
        self._click_window_seconds = click_window_seconds

    async def render(self, pageview_id: str, outcome: Outcome, base_url: str | None) -> bytes:
        """With no `base_url`, the ad has no links."""
        if not outcome.contract_id:
            return b'{"id":%b,"ad":null,"lane":%b,"evicted":null,"reason":%b}' % (
                to_json(pageview_id),
                _LANES[outcome.lane],
                _REASONS[outcome.reason],
            )
        entry = self._catalog.entries.get(outcome.contract_id)
        if entry is None or entry.version > outcome.version or outcome.version > self._catalog.version:
            entry = await self.terms_of(outcome)
        evicted = evicted_weight(outcome)
        has_more = outcome.creative_id or (base_url and (outcome.hold_expires or entry.landing_url))
        return (
            b'{"id":%b,"ad":{"contract_id":"%b","weight":%a,"creative":%b%b},"lane":%b,"evicted":%b,"reason":null}'
            % (
                to_json(pageview_id),
                outcome.contract_id.encode(),
                outcome.weight,
                entry.creative_json,
                self._more(pageview_id, outcome, entry, base_url) if has_more else b"",
                _LANES[outcome.lane],
                b"null" if evicted is None else b'{"weight":%a}' % evicted,
            )
        )

    async def render_all(
        self, questions: Sequence[Question], outcomes: Sequence[Outcome], base_url: str | None
    ) -> list[bytes]:
        pairs = zip(questions, outcomes, strict=True)
        return [
            await self.render(question.id, outcome, base_url) async for question, outcome in in_turns(pairs)
        ]

    async def terms_of(self, outcome: Outcome) -> Entry:
        """A retry gets the creative of its first answer, even if that has been edited since."""
        return await self._catalog.as_of(outcome.contract_id, int(outcome.version))

    def shown(
        self, pageview_id: str, outcome: Outcome, entry: Entry, base_url: str | None
    ) -> tuple[str, str, str]:
        """Return the ad's view link, its click link and its markup, each empty if it has none."""
        creative, ticket = entry.creatives.by_id.get(outcome.creative_id), ticket_of(outcome.at, pageview_id)
        view_url = click_url = ""
        if base_url and outcome.hold_expires:
            link = Link(outcome.route, outcome.hold_expires, entry.id, ticket)
            view_url = f"{base_url}/view/{self._signer.token('view', link)}"
        if base_url and (creative or entry).landing_url:
            expires = outcome.at + self._click_window_seconds
            link = Link(outcome.route, expires, entry.id, ticket, outcome.creative_id)
            click_url = f"{base_url}/click/{self._signer.token('click', link)}"
        return view_url, click_url, markup(creative, ticket, view_url, click_url) if creative else ""

    def _more(self, pageview_id: str, outcome: Outcome, entry: Entry, base_url: str | None) -> bytes:
        view_url, click_url, html = self.shown(pageview_id, outcome, entry, base_url)
        more = b""
        if view_url:
            more += b',"view_url":' + to_json(view_url)
        if click_url:
            more += b',"click_url":' + to_json(click_url)
        if creative := entry.creatives.by_id.get(outcome.creative_id):
            values = creative.id.encode(), creative.width, creative.height, to_json(html)
            more += b',"creative_id":"%b","width":%d,"height":%d,"markup":%b' % values
        return more
