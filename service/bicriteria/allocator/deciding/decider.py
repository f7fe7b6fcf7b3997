"""Turns pageviews into questions, and sends each to its shard."""

import asyncio
import random
import secrets
import zlib
from collections.abc import Callable, Sequence
from itertools import chain, count

from bicriteria.allocator import messages
from bicriteria.allocator.catching_up import catch_up
from bicriteria.allocator.deciding import calls
from bicriteria.allocator.deciding.batcher import Batcher, SplitBatch
from bicriteria.allocator.questions import Outcome, Question, shard_of
from bicriteria.allocator.tracking.links import Signer, route_of_user
from bicriteria.background.turns import LARGE_BYTES, in_turns
from bicriteria.catalog.cache import Catalog
from bicriteria.catalog.slots import Slot
from bicriteria.model.attributes import Folded, fold_all
from bicriteria.model.pageview import Pageview
from bicriteria.store.deadline import within

_NO_ATTRIBUTES: Folded = {}
_KEY_BYTES, _VALUE_BYTES = 256, 16


def size_of(pageview: Pageview) -> int:
    """Return what its attributes cost to match, as the bytes of JSON that cost as much to parse."""
    return sum(_KEY_BYTES + _VALUE_BYTES * len(values) for values in (pageview.attributes or {}).values())


class Decider:
    def __init__(
        self,
        catalog: Catalog,
        batchers: Sequence[Batcher],
        signer: Signer,
        clock: Callable[[], float],
        rng: random.Random,
        deadline_seconds: float,
    ) -> None:
        self._deadline_seconds = deadline_seconds
        self._catalog = catalog
        self._batchers = batchers
        self._signer = signer
        self.private_id = signer.private_id
        self._clock = clock
        self._random = rng.random
        # Not from `rng`: with a fixed seed, a restart would repeat ids that are still in the window.
        self._id_prefix = secrets.token_hex(8)
        self._id_counter = count()

    def question(self, pageview: Pageview, now: float | None = None) -> Question:
        """Fix everything that the decision depends on, so that asking twice gives one answer."""
        return self._question(pageview, now, self._random(), self._random())

    async def questions(self, pageviews: Sequence[Pageview]) -> list[Question]:
        """The same, in turns, for any number of pageviews of any size."""
        questions = []
        async for pageview in in_turns(pageviews):
            if pageview.attributes and size_of(pageview) > LARGE_BYTES:
                question = await asyncio.to_thread(self.question, pageview)
                # Matching this in one go could take seconds, so it is done ahead of the call.
                await self._catch_up(question)
                question.sent = question.weights, question.attributes
                question.weights = await self._catalog.targeted(question.weights, question.attributes or {})
                question.attributes = None
            else:
                question = self.question(pageview)
            questions.append(question)
        return questions

    def trial_question(self, pageview: Pageview) -> Question:
        """The same for a pageview that will not be decided, which must not use up random numbers."""
        return self._question(pageview, None, 0.5, 0.5)

    def slot_question(
        self,
        id_: str,
        user: str | None,
        weights: dict[str, float] | None,
        attributes: Folded,
        slot: Slot,
        *,
        bid: float = 0,
        trial: bool = False,
    ) -> Question:
        """The same for a slot of a bid request. A trial's numbers come from its id."""
        user = self._signer.hash_user(user) if user else ""
        route = route_of_user(user) if user else zlib.crc32(id_.encode())
        uniform = random.Random(id_).random if trial else self._random
        return Question(
            id_, self._clock(), uniform(), uniform(), route, user, weights, attributes, slot=slot, bid=bid
        )

    def decide(self, question: Question) -> asyncio.Future[list[Outcome]]:
        """Return a future of the question's one outcome."""
        return self._batchers[shard_of(question.route, len(self._batchers))].submit([question])

    async def decide_all(self, questions: Sequence[Question], *, in_turn: bool = False) -> list[Outcome]:
        """Decide in order on each shard. With `in_turn`, one shard after another, for a repeatable run."""
        places: dict[int, list[int]] = {}
        for place, question in enumerate(questions):
            places.setdefault(shard_of(question.route, len(self._batchers)), []).append(place)
        parts = [
            (self._batchers[shard], [questions[place] for place in own]) for shard, own in places.items()
        ]
        if in_turn or len(parts) == 1:
            decided = [await batcher.submit(part) for batcher, part in parts]
        else:
            for batcher, part in parts:
                batcher.check_room(len(part))
            batch = SplitBatch()
            decided = await asyncio.gather(*(batcher.submit(part, batch) for batcher, part in parts))
        outcomes = dict(zip(chain(*places.values()), chain(*decided), strict=True))
        return [outcomes[place] for place in range(len(questions))]

    async def decide_page(self, questions: Sequence[Question], *, trial: bool = False) -> list[Outcome]:
        """Decide the slots of one page, so that no contract and no label appears twice.

        Slots with fewer candidates go first, so that one with a choice does not take another's only
        contract. The order of the slots in the request then makes no difference. A `trial` changes nothing.
        """
        for question in questions[:1]:
            await self._catch_up(question)
        choices = []
        for question in questions:
            choices.append(len(question.match(self._catalog).ids))
            await asyncio.sleep(0)
        contracts: set[str] = set()
        labels: set[str] = set()
        outcomes: dict[int, Outcome] = {}
        for place in sorted(range(len(questions)), key=choices.__getitem__):
            questions[place].page = (contracts, labels)
            [outcome] = await (self._try if trial else self.decide)(questions[place])
            outcomes[place] = outcome
            if outcome.contract_id:
                contracts.add(outcome.contract_id)
                labels |= (await self._catalog.as_of(outcome.contract_id, int(outcome.version))).labels
        return [outcomes[place] for place in range(len(questions))]

    async def _try(self, question: Question) -> list[Outcome]:
        """Return what deciding would."""
        catalog, shard = self._catalog, self._batchers[shard_of(question.route, len(self._batchers))].shard
        version, match = catalog.version, question.match(catalog)
        message = messages.whole(question, catalog, match)
        async with within(self._deadline_seconds):
            _, heads, tails = await calls.explain(shard, message)
        chosen = heads if question.coin < catalog.settings.p else tails
        creative_id = "".join(match.shown([chosen], question.rotation)).partition("/")[2]
        return [
            Outcome.of_trial(
                question, version, chosen, match.offers[match.ids.index(chosen)] if chosen else 0, creative_id
            )
        ]

    async def _catch_up(self, question: Question) -> None:
        async with within(self._deadline_seconds):
            await catch_up(self._catalog, self._batchers[shard_of(question.route, len(self._batchers))].shard)

    def _question(self, pageview: Pageview, now: float | None, coin: float, draw: float) -> Question:
        id_ = pageview.id or f"{self._id_prefix}-{next(self._id_counter):x}"
        user = self._signer.hash_user(pageview.user) if pageview.user else ""
        return Question(
            id_,
            self._clock() if now is None else now,
            coin,
            draw,
            route_of_user(user) if user else zlib.crc32(id_.encode()),
            user,
            pageview.weights,
            fold_all(pageview.attributes) if pageview.attributes else _NO_ATTRIBUTES,
            slot=Slot.of_sizes(pageview.sizes),
            bid=pageview.exchange_bid or 0,
        )
