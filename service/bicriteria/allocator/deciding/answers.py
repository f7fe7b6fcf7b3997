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
        if entry is None or entry.version > outcome.version:
            # A retry gets the creative of its first answer, even if that has been edited since.
            entry = await self._catalog.as_of(outcome.contract_id, int(outcome.version))
        evicted = evicted_weight(outcome)
        has_links = base_url and (outcome.hold_expires or entry.landing_url)
        return (
            b'{"id":%b,"ad":{"contract_id":"%b","weight":%a,"creative":%b%b},"lane":%b,"evicted":%b,"reason":null}'
            % (
                to_json(pageview_id),
                outcome.contract_id.encode(),
                outcome.weight,
                entry.creative_json,
                self._links(pageview_id, outcome, entry, base_url) if has_links else b"",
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

    def _links(self, pageview_id: str, outcome: Outcome, entry: Entry, base_url: str | None) -> bytes:
        link = Link(outcome.route, outcome.hold_expires, entry.id, ticket_of(outcome.at, pageview_id))
        links = b""
        if outcome.hold_expires:
            links += b',"view_url":' + to_json(f"{base_url}/view/{self._signer.token('view', link)}")
        if entry.landing_url:
            link = link._replace(expires=outcome.at + self._click_window_seconds)
            links += b',"click_url":' + to_json(f"{base_url}/click/{self._signer.token('click', link)}")
        return links
