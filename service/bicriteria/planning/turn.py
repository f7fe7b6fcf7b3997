"""The turn to plan, which one worker at a time holds. If that worker dies, the turn expires."""

import math
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Self

import msgpack

from bicriteria.planning.hours import SCRIPTS
from bicriteria.store.connection import Store
from bicriteria.store.keys import TRAFFIC

TURN_SECONDS = 120
# A plan is made again after this long, or sooner after an edit or an import.
_FRESH_SECONDS = 60
# After a turn, planning rests for so many times its CPU time. It thus takes at most 4% of a core.
_REST = 24
# Projections that nobody renews are withdrawn.
_PROJECTION_SECONDS = 3_600
_PROJECTIONS_A_CALL = 2_000


@dataclass(frozen=True, slots=True)
class Turn:
    token: str

    @classmethod
    async def take(cls, store: Store, version: int) -> Self | None:
        """Return the turn if a plan is due for this version of the catalog, and nobody else is making it."""
        token = secrets.token_hex(8)
        taken = await store.run(SCRIPTS["take_turn"], TRAFFIC, token, version, TURN_SECONDS, _FRESH_SECONDS)
        return cls(token) if taken else None

    async def end(self, store: Store, projections: Mapping[str, str], cpu_seconds: float) -> None:
        """Replace all projections at once."""
        items = iter(projections.items())
        while part := dict(islice(items, _PROJECTIONS_A_CALL)):
            await store.run(SCRIPTS["draft"], TRAFFIC, self.token, TURN_SECONDS, msgpack.packb(part))
        rest = math.ceil(1 + 1000 * _REST * cpu_seconds)
        await store.run(SCRIPTS["end_turn"], TRAFFIC, self.token, rest, _PROJECTION_SECONDS)
