"""The two loads: an order book that the service matches, and ten candidates that the caller names."""

import json
import random
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import count, islice
from typing import Any, NamedTuple

CONTRACTS = 200
CANDIDATES = 10
# Large enough that every pageview is served, which is the dearest kind of decision.
GOAL = 10**6
CONNECTIONS = 64
BOOK_CONTRACTS = 2_000
SECTIONS = 10
# In a pageview, this stands for text that no other pageview has.
NEW = "@"

_HISTORY_DAYS, _HISTORY_AN_HOUR = 7, 100


def contracts(total: int = CONTRACTS, **terms: object) -> list[dict[str, Any]]:
    return [{"id": f"contract-{number}", "goal": GOAL, **terms} for number in range(total)]


def weights(
    rng: random.Random, ids: Sequence[str] = (), candidates: int = CANDIDATES
) -> Iterator[dict[str, float]]:
    ids = ids or [contract["id"] for contract in contracts()]
    while True:
        yield {id_: round(rng.lognormvariate(0, 1), 6) for id_ in rng.sample(ids, candidates)}


def book(total: int = BOOK_CONTRACTS, sections: int = SECTIONS) -> list[dict[str, Any]]:
    """Return week-long paced flights that began yesterday, each for one section. A third have a cap."""
    rng, now = random.Random(0), datetime.now(UTC)
    flight = {"start": (now - timedelta(days=1)).isoformat(), "end": (now + timedelta(days=6)).isoformat()}
    return [
        {
            "id": f"contract-{number}",
            "goal": round(10 ** rng.uniform(5, 7)),
            "weight": round(rng.lognormvariate(0, 1), 6),
            "pacing": rng.choice(["even", "planned"]),
            "targeting": {"include": {"section": f"section-{number % sections}"}},
            "frequency_cap": None if number % 3 else {"impressions": 3, "seconds": 86_400},
            **flight,
        }
        for number in range(total)
    ]


def visits(rng: random.Random, sections: int = SECTIONS) -> Iterator[dict[str, Any]]:
    for _ in count():
        attributes = {"section": f"section-{rng.randrange(sections)}", "page": f"/articles/{NEW}"}
        yield {"user": f"reader-{NEW}", "attributes": attributes}


class Load(NamedTuple):
    contracts: Callable[[], list[dict[str, Any]]]
    # Without their ids.
    pageviews: Callable[[random.Random], Iterator[dict[str, Any]]]

    def history(self) -> bytes:
        """Return a week's log, so that the planner has a forecast to work from."""
        now, total = datetime.now(UTC), _HISTORY_DAYS * 24 * _HISTORY_AN_HOUR
        lines = []
        for number, pageview in enumerate(islice(self.pageviews(random.Random(1)), total)):
            at = now - timedelta(hours=1 + (total - number) / _HISTORY_AN_HOUR)
            lines.append(json.dumps(pageview | {"at": at.isoformat()}).replace(NEW, str(number)))
        return "\n".join(lines).encode()


BOOK = Load(book, visits)
NAMED = Load(contracts, lambda rng: ({"weights": one} for one in weights(rng)))
LOADS = {"book": BOOK, "named": NAMED}
