"""One bid request: its slots become questions for the allocator, and the outcomes become bids."""

from collections.abc import Awaitable, Sequence
from functools import lru_cache

from pydantic_core import to_json

from bicriteria.allocator.questions import Outcome, Question
from bicriteria.catalog.creatives import is_secure
from bicriteria.catalog.entry import Entry
from bicriteria.engine import Engine
from bicriteria.model.attributes import Folded
from bicriteria.web.describing import Description
from bicriteria.web.markup import sandboxed
from bicriteria.web.openrtb import SEAT, Bid, BidRequest, BidResponse, Imp
from bicriteria.web.privacy import user_of
from bicriteria.web.restrictions import Restrictions, is_deal

# OpenRTB's reasons for making no bid.
TOO_LATE, ROBOT = 1, 3

_is_secure = lru_cache(maxsize=64)(is_secure)


class Auction:
    def __init__(self, engine: Engine, request: BidRequest, base_url: str) -> None:
        self._engine = engine
        self._request = request
        self._base_url = base_url
        self._restrictions = Restrictions(request, engine.catalog)
        self._imps: list[Imp] = []
        self.questions: list[Question] = []

    def decide(self, caller: bytes, agent: Folded) -> Awaitable[list[Outcome]]:
        """`caller` tells the sender from all others. A slot that could get no bid is no pageview.

        A slot's id is a keyed hash of the caller and the request. So only the same request from the same
        caller is a retry, and nobody can choose an id that is another's.
        """
        request, decider = self._request, self._engine.decider
        description, user, test = Description(request, agent), user_of(request), bool(request.get("test"))
        # A retry may have less time left.
        page_id = decider.private_id(b"%b\n%b" % (caller, to_json({**request, "tmax": None})))
        for place, imp in enumerate(request["imp"]):
            slot = self._restrictions.slot(imp)
            if slot and not (imp.get("secure") and not _is_secure(self._base_url)):
                weights = imp.get("ext", {}).get("weights")
                self._imps.append(imp)
                self.questions.append(
                    decider.slot_question(
                        f"{page_id}-{place}",
                        user,
                        weights,
                        description.of_slot(imp),
                        slot,
                        bid=imp.get("ext", {}).get("exchange_bid") or 0,
                        trial=test,
                    )
                )
        if len(self.questions) == 1 and not test:
            return decider.decide(self.questions[0])
        return decider.decide_page(self.questions, trial=test)

    async def answer(self, outcomes: Sequence[Outcome], view_seconds: float) -> bytes:
        # The floors were read in the currency of that moment.
        if self._engine.catalog.settings.currency != self._restrictions.currency:
            return self.no_bid(TOO_LATE)
        catalog, bids = self._engine.catalog, []
        for imp, question, outcome in zip(self._imps, self.questions, outcomes, strict=True):
            if outcome.creative_id:
                if outcome.version == catalog.version:
                    entry = catalog.entries[outcome.contract_id]
                else:
                    entry = await self._engine.answers.terms_of(outcome)
                bids.append(self._bid(imp, question, outcome, entry, int(view_seconds)))
        return to_json(self._response(bids))

    def no_bid(self, reason: int) -> bytes:
        return to_json({**self._response([]), "nbr": reason})

    def _response(self, bids: list[Bid]) -> BidResponse:
        return {
            "id": self._request["id"],
            "cur": self._engine.catalog.settings.currency,
            "seatbid": [{"seat": SEAT, "bid": bids}] if bids else [],
        }

    def _bid(self, imp: Imp, question: Question, outcome: Outcome, entry: Entry, view_seconds: int) -> Bid:
        view_url, _, markup = self._engine.answers.shown(question.id, outcome, entry, self._base_url)
        creative = entry.creatives.by_id[outcome.creative_id]
        if creative.html and self._restrictions.frames_html:
            markup = sandboxed(creative, markup)
        bid: Bid = {
            "id": question.id,
            "impid": imp["id"],
            "price": entry.price(outcome.weight),
            "adm": markup,
            "burl": view_url,
            "cid": entry.id,
            "crid": creative.id,
            "w": creative.width,
            "h": creative.height,
            "mtype": 1,
            "exp": view_seconds,
        }
        if is_deal(entry):
            bid["dealid"] = entry.id
        if creative.domains:
            bid["adomain"] = [creative.domains[0]]
        if entry.categories:
            bid["cat"] = list(entry.categories)
        if creative.attributes:
            bid["attr"] = list(creative.attributes)
        return bid
