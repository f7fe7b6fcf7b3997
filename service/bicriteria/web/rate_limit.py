"""How many slots one client address may ask a worker to fill."""

import math
from collections import OrderedDict
from ipaddress import IPv6Address

from bicriteria.model.errors import TooFrequent

_MINUTE = 60
_MOST_CLIENTS = 50_000
# A subscriber has at least a /64 of IPv6, and may use any address in it.
_PREFIX_BYTES = 8


class RateLimit:
    """Each client has a minute's worth of slots, which refills evenly. Only when it will be full is kept."""

    def __init__(self, slots_a_minute: int) -> None:
        self._slots_a_minute = slots_a_minute
        # Those that asked last come last.
        self._full_at: OrderedDict[str | bytes, float] = OrderedDict()

    def take(self, address: str, now: float) -> None:
        """Take one slot, or raise `TooFrequent`."""
        owed = self._full_at.get(_client(address), now) - now
        if (wait := round(owed + _MINUTE / self._slots_a_minute - _MINUTE, 3)) > 0:
            limit = f"one address may ask for {self._slots_a_minute:,} slots a minute"
            raise TooFrequent(f"{limit}: see BICRITERIA_PUBLIC_RATE_LIMIT", math.ceil(wait))
        self.charge(address, 1, now)

    def charge(self, address: str, slots: int, now: float) -> None:
        """Take slots even if they are not there, so that a page is never half filled."""
        client, full_at = _client(address), self._full_at
        full_at[client] = max(now, full_at.pop(client, now)) + slots * _MINUTE / self._slots_a_minute
        # Two for each that is added, so that no request has many to forget.
        for _ in range(2):
            if len(full_at) > _MOST_CLIENTS or next(iter(full_at.values()), math.inf) < now:
                full_at.popitem(last=False)


def _client(address: str) -> str | bytes:
    return IPv6Address(address).packed[:_PREFIX_BYTES] if ":" in address else address
