"""What a proposal would match, and how much of that can still be sold.

The booked contracts first take all that they can outside the matched traffic, and then what they still
need from inside it. The proposal comes last, and may only move them. What it gets is the maximum flow
with it, less the maximum flow without it.
"""

import math
from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import pairwise

import numpy as np

from bicriteria.model.attributes import fold_all
from bicriteria.model.contract import Targeting
from bicriteria.model.forecast import Contender, Forecast, ForecastDay, Proposal
from bicriteria.model.wording import quoted
from bicriteria.planning.allotment import Allotment
from bicriteria.planning.arrays import Flags, Floats, share
from bicriteria.planning.bookings import Booking
from bicriteria.planning.hours import DAY
from bicriteria.planning.local_hours import open_shares
from bicriteria.planning.rows import SIZED
from bicriteria.planning.supply import Supply, future_supply
from bicriteria.planning.traffic import Outlook, Traffic

_FAIR_ROUNDS = 2
# The largest contenders, by whose audiences the users of a capped proposal are told apart.
_TELLING_CONTENDERS = 6
_SPREADING_ROUNDS = 200


def forecast(traffic: Traffic, book: Sequence[Booking], proposal: Booking, now: float) -> Forecast:
    start = max(now, proposal.start)
    outlook = traffic.outlook(traffic.sample.passing(proposal.audience))
    days, edges = _days(start, proposal.end, traffic.volume.zone)

    def while_open(time: float) -> Outlook:
        return replace(
            outlook, shares=outlook.shares * open_shares(proposal.hours, traffic.volume.zone, time)
        )

    by_day = np.array([while_open((one + next_) / 2).expected(one, next_) for one, next_ in pairwise(edges)])
    matched = float(by_day.sum())
    book = [booking for booking in book if booking.wanted]
    left, needs = _contest(outlook.traffic, book, proposal, now) if matched else (0, np.zeros(len(book)))
    left, needs = min(left, proposal.share or 1), needs * matched
    sold = _sold_by_day(book, needs, edges, by_day)
    low, high = while_open(start).interval(start, proposal.end)
    contending = [
        Contender(contract_id=booking.id, impressions=round(need))
        for booking, need in zip(book, needs.tolist(), strict=True)
        if round(need)
    ]
    return Forecast(
        matched=round(matched),
        available=proposal.served + round(left * matched),
        matched_low=round(min(low, matched)),
        matched_high=round(max(high, matched)),
        served=proposal.served,
        history_days=round(traffic.days, 1),
        days=[
            ForecastDay(day=day, matched=count, sold=min(count, taken), unsold=max(0, count - taken))
            for day, count, taken in zip(days, _rounded(by_day), _rounded(sold), strict=True)
        ],
        contending=sorted(contending, key=lambda one: (-one.impressions, one.contract_id)),
    )


def warnings(traffic: Traffic, proposal: Proposal, excluded: Container[str], now: float) -> Iterator[str]:
    """Yield the reasons for which a forecast may mislead."""
    targeting = proposal.targeting or Targeting()
    for key in fold_all(targeting.include) | fold_all(targeting.exclude):
        if key in excluded:
            yield f"BICRITERIA_SAMPLE_EXCLUDE keeps {quoted(key)} out of the sample: no pageview has it"
    if proposal.end.timestamp() <= now:
        yield "the flight is over"
    if proposal.frequency_cap and not traffic.sample.users.any():
        yield "a frequency cap needs a user, and no known pageview has one"
    if not (proposal.creatives or proposal.sizes) and any(
        SIZED in page.numbers for page in traffic.sample.pages
    ):
        yield "slots of every size are counted, but a contract gets only those that one of its creatives fits"
    if round(traffic.days) < 7:
        yield "under a week of traffic is known, so the days of the week are not told apart"
    if (age := (now - traffic.volume.known_until) // DAY) >= 7:
        yield f"the last known traffic is {age:,.0f} days old"


def _contest(
    traffic: Traffic, book: Sequence[Booking], proposal: Booking, now: float
) -> tuple[float, Floats]:
    """Return the shares of the matched traffic that the proposal can have, and that each booking needs."""
    # The first stands for the matched traffic, whatever its users and `weights`. It stays out of the flow.
    proposal = replace(proposal, wanted=math.inf, share=0)
    bookings = [replace(proposal, wanted=0, cap=None, daily_cap=None, dated=None), proposal, *book]
    supply = future_supply(traffic, bookings, now, focus=0)
    allotment = Allotment(traffic, bookings, supply, now)
    inside, numbers = _lots_of(supply, 0), np.arange(len(bookings))
    allotment.admit(numbers > 1)
    allotment.fill(~inside, fair_rounds=_FAIR_ROUNDS)
    allotment.fill(fair_rounds=_FAIR_ROUNDS)
    needs = allotment.taken_from(inside)

    parts = np.ones(len(supply.sizes))
    if proposal.cap:
        # Users whose every pageview is sold add nothing, so the cap is also played within each audience.
        telling = [
            number for number in np.argsort(-needs, kind="stable")[:_TELLING_CONTENDERS] if needs[number] > 0
        ]
        panel = allotment.panel
        of_lots = sum(_lots_of(supply, number) << bit for bit, number in enumerate(telling))
        of_rows = sum(panel.passing(bookings[number].audience) << bit for bit, number in enumerate(telling))
        for group in np.unique(of_rows) if telling else ():
            parts[of_lots == group] = panel.kept_share(bookings[1], now, np.asarray(of_rows == group))
    allotment.admit(numbers == 1, parts)
    allotment.fill()
    sponsored = supply.sponsored_in_focus[2:]
    matched = supply.totals[0] + sponsored.sum()
    # After a draw, the lots add up to the matched traffic only roughly.
    unsponsored = share(needs[2:], supply.sizes @ inside) * share(supply.totals[0], matched)
    return min(1, float(share(allotment.delivered()[1], matched))), unsponsored + share(sponsored, matched)


def _lots_of(supply: Supply, booking: int) -> Flags:
    return np.bincount(supply.lots[supply.bookings == booking], minlength=len(supply.sizes)) > 0


def _days(start: float, end: float, zone: tzinfo) -> tuple[list[date], Floats]:
    """Return the local days of a period, and the times at which its parts in them begin and end."""
    if end <= start:
        return [], np.array([start])
    days, edges = [datetime.fromtimestamp(start, zone).date()], [start]
    while (midnight := datetime.combine(days[-1] + timedelta(1), time(), zone).timestamp()) < end:
        days.append(days[-1] + timedelta(1))
        edges.append(midnight)
    return days, np.array([*edges, end])


def _sold_by_day(book: Sequence[Booking], needs: Floats, edges: Floats, matched: Floats) -> Floats:
    """Spread each need over its flight's days in step with the traffic, and away from days that are full.

    The flow's own choice of days would be as valid, but arbitrary.
    """
    flights = np.array([(booking.start, booking.end) for booking in book]).reshape(-1, 2)[needs > 0]
    overlaps = np.minimum(flights[:, 1:], edges[1:]) - np.maximum(flights[:, :1], edges[:-1])
    reach = share(overlaps.clip(min=0), np.diff(edges)) * matched
    appeal = np.ones(len(matched))
    for _ in range(_SPREADING_ROUNDS):
        demand = share(needs[needs > 0], reach @ appeal) @ reach
        appeal = np.where(demand > matched, share(matched, demand), 1)
    return np.asarray(demand * appeal)


def _rounded(amounts: Floats) -> list[int]:
    """Round so that the parts add up to the rounded whole."""
    return [int(count) for count in np.diff(np.rint(np.cumsum(amounts)), prepend=0)]
