"""Which sampled pageviews each contract could have, if they came again during its flight.

Targeting and the need for a user are plain. `weights` is not: it names the contracts that the caller
offered then, and says nothing of one that was not running. So a row speaks for a contract only if it is
from a time when the caller could have named it. Other rows are drawn at the rate that those show, which
for a new contract is all of them.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from bicriteria.planning.arrays import Flags, Floats, Integers
from bicriteria.planning.bookings import Booking
from bicriteria.planning.hours import DAY
from bicriteria.planning.rows import WEIGHTED, naming_token
from bicriteria.planning.sample import Audience, Postings, Sample

# How long a caller may take to learn of a contract, before leaving it out of `weights` counts against it.
_GRACE_SECONDS = DAY
# With this many mentions, the first and the last show when the caller was offering a contract.
_MANY_MENTIONS = 30


def tokens_of(bookings: Sequence[Booking]) -> Iterator[bytes]:
    yield WEIGHTED
    for booking in bookings:
        yield naming_token(booking.id)
        yield from booking.audience.tokens()


def eligible_rows(
    bookings: Sequence[Booking], sample: Sample, postings: Postings, rows: Integers, rng: np.random.Generator
) -> Iterator[Integers]:
    """Yield, for each booking, the places in `rows` of those that it could have."""
    postings = postings.of_rows(rows)
    times, has_user, weighted = sample.times[rows], sample.users[rows] > 0, postings.having([WEIGHTED])
    passing: dict[tuple[Audience, bool], Integers] = {}
    any_weighted = weighted.any()
    for booking in bookings:
        key = booking.audience, booking.cap is not None
        if key not in passing:
            passed = postings.passing(booking.audience)
            passing[key] = np.flatnonzero(passed & has_user if booking.cap else passed)
        found = passing[key]
        if any_weighted and booking.dated:
            named = postings.having([naming_token(booking.id)])[found]
            speaks = weighted[found] & _could_be_named(booking.start, *booking.dated, times[found], named)
            rate = (named.sum() + 1) / (speaks.sum() + 1)
            found = found[np.where(speaks, named, ~weighted[found] | (rng.random(len(found)) < rate))]
        yield found


def _could_be_named(start: float, created: float, edited: float, times: Floats, named: Flags) -> Flags:
    running = times >= max(start, edited) + _GRACE_SECONDS
    if not named.any():
        return running
    first, last = times[named].min(), times[named].max()
    if named.sum() >= _MANY_MENTIONS:
        return np.asarray(running | ((times >= first) & (times <= last)))
    return running | (times >= max((time for time in (start, created) if time <= first), default=first))
