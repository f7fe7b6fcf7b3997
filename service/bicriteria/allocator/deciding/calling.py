"""One call of the deciding script: which questions fit, what each lists, and what the reply teaches."""

import math
import struct
from collections.abc import Iterable
from time import thread_time
from typing import NamedTuple

from bicriteria.allocator import messages
from bicriteria.allocator.deciding.calls import Reply, decide
from bicriteria.allocator.deciding.shortlisting import Shortlister
from bicriteria.allocator.questions import Question
from bicriteria.allocator.shard import Shard
from bicriteria.catalog.cache import Catalog
from bicriteria.model.config import Config

# These bound how long one script holds Redis. A whole list for the log counts for less than its length.
MOST_QUESTIONS = 200
_MOST_CANDIDATES = 4_000
_LOGGED_FOR_ONE = 25
# This much CPU time may go on finding their candidates. Reading that clock costs a system call.
_MOST_SECONDS = 0.01
_BETWEEN_CHECKS = 4
_CALL = struct.Struct("<9d")


class Settings(NamedTuple):
    """What every call tells the script; see lua/decide.lua."""

    retry_seconds: float
    view_seconds: float
    log_size: int
    log_bytes: float
    log_reach: int
    asks: int
    # Whether keys expire. If not, this is a replay, in which nothing may depend on the machine's speed.
    expire: bool


def log_reach(config: Config) -> int:
    """Return how many decisions back in the log a pageview's whole list may be."""
    return int(min(config.decision_log_size / 4, config.decision_log_megabytes * 512, 16_384))


class Caller:
    def __init__(
        self, shard: Shard, catalog: Catalog, settings: Settings, shortlister: Shortlister, busy: set[str]
    ) -> None:
        """With shards, `busy` is given the contracts that serve or run short."""
        self.shard = shard
        self._catalog = catalog
        self._settings = settings
        self._shortlister = shortlister
        self._busy = busy
        # The shard's latest decision, as far as this worker has heard.
        self._sequence = 0
        # Questions behind a narrow shortlist are asked in vain, so calls stay small while those are common.
        self._most = MOST_QUESTIONS

    async def call(self, questions: Iterable[Question], not_after: float) -> Reply:
        """Ask as many as fit. The script refuses to start once its server's clock is past `not_after`."""
        catalog, version = self._catalog, self._catalog.version
        sent: list[bytes] = []
        asked, listings = [], {}
        candidates, enough = 0, math.inf
        for question in questions:
            match = question.match(catalog)
            if shortlist := self._shortlister.shortlist(question, match):
                logged = self._logged(shortlist.listing, question)
                if logged == 0:
                    listings[len(sent)] = shortlist.listing
                    candidates += len(match.ids) // _LOGGED_FOR_ONE
                sent.append(messages.shortened(question, catalog, match, shortlist, logged))
                candidates += len(shortlist.listed)
            else:
                sent.append(messages.whole(question, catalog, match))
                candidates += len(match.ids)
            asked.append(question)
            if candidates >= _MOST_CANDIDATES or len(sent) >= self._most:
                break
            if len(sent) % _BETWEEN_CHECKS == 0 and self._settings.expire:
                if (spent := thread_time()) > enough:
                    break
                enough = min(enough, spent + _MOST_SECONDS)

        reply = await decide(self.shard, _CALL.pack(version, not_after, *self._settings), sent)
        self._sequence, outcomes = reply.sequence, reply.outcomes
        if reply.status == "narrow":
            self._shortlister.widen(asked[len(outcomes)], quoted=bool(reply.quoted))
            self._most = len(outcomes) + 2
        elif len(sent) >= self._most:
            self._most = min(MOST_QUESTIONS, 2 * self._most)
        if self._settings.asks:
            self._busy.update([outcome.contract_id for outcome in outcomes], reply.short)
        if reply.quoted:
            self._shortlister.hear(reply.quoted, reply.quotes, version)
        for place, listing in listings.items():
            if place < len(outcomes) and not outcomes[place].repeated and listing.digest:
                listing.logged = outcomes[place].sequence
        return reply

    def _logged(self, listing: messages.Listing, question: Question) -> float | None:
        """The age at which a list is logged again varies, so that one pageview of a call does it."""
        if not self._settings.log_size:
            return None
        oldest = self._settings.log_reach * (0.25 + question.rotation / 2)
        return listing.logged if listing.logged and 0 <= self._sequence - listing.logged < oldest else 0
