"""One word for how a contract is doing, and the reason for it in a sentence or two."""

import math
from collections.abc import Callable
from typing import NamedTuple

from bicriteria.catalog.entry import Entry
from bicriteria.model.contract import State
from bicriteria.reporting.delivery import Standing

_DAY = 86_400
_UNITS = (("day", _DAY), ("hour", 3_600), ("minute", 60))
# Matching less of the traffic than this is worth giving as a cause.
_NARROW = 0.1
# And lacking more of the goal than this, of what is due by now.
_NOTABLE_LAG = 0.02


class Verdict(NamedTuple):
    state: State
    reason: str


class Reach(NamedTuple):
    """What recent traffic says of a contract's terms."""

    # The share of pageviews that they allow, or None with no traffic known.
    share: float | None = None
    # With a share of 0: what rules them all out.
    obstacle: Verdict | None = None


Reacher = Callable[[Entry], Reach]


def judge(entry: Entry, standing: Standing, reach_of: Reacher, now: float) -> Verdict:
    """The first that holds is the one that someone has to know."""
    goal, missing = entry.goal, entry.goal - standing.cardinality
    if entry.status == "archived":
        return Verdict("archived", "It does not serve. Its delivery stays in reports.")
    if missing <= 0:
        return Verdict("complete", f"It has met its goal of {goal:,}.")
    if now >= entry.end and entry.priority != "standard":
        return Verdict("complete", "Its flight has ended.")
    if now >= entry.end:
        return Verdict("ended_short", f"It ended {missing:,} short of its goal.")
    if entry.status == "paused":
        return Verdict(
            "paused", "It does not serve until it is resumed." + _lag(standing, " It is {} behind.")
        )

    reach = reach_of(entry)
    # An audience may be too narrow for the sample to show, so a recent impression overrules that.
    obstacle = None if standing.active_at >= max(entry.edited, now - _DAY) else reach.obstacle
    if now < entry.opens:
        return _before_the_flight(entry, standing, obstacle, now)
    if obstacle:
        return obstacle
    if not standing.served and reach.share is None:
        if not entry.has_creative:
            return Verdict("needs_creative", "It has no creative, and no pageview has come for it yet.")
        return Verdict("no_matching_traffic", "No pageview has come for it yet.")
    if standing.at_risk or standing.projected_short:
        return Verdict("behind", _why_behind(entry, standing, reach, now))
    if not standing.served:
        closed = entry.hours and not entry.hours.is_open(now)
        return Verdict(
            "scheduled", f"It is live, and waits for its {'dayparts' if closed else 'first impression'}."
        )
    if standing.active_at and (quiet := now - standing.active_at) > 2 * _DAY:
        return Verdict("delivering", f"It may serve, but has had no impression for {_duration(quiet)}.")
    return Verdict("delivering", _how_delivering(entry, now))


def _before_the_flight(entry: Entry, standing: Standing, obstacle: Verdict | None, now: float) -> Verdict:
    starts = f"It starts in {_duration(entry.opens - now)}."
    if obstacle:
        state = obstacle.state if obstacle.state == "needs_creative" else "scheduled"
        return Verdict(state, f"{starts} {obstacle.reason}")
    if standing.projected_short:
        return Verdict("scheduled", f"{starts} {_shortfall(standing)}.")
    return Verdict("scheduled", starts if entry.has_creative else f"{starts} It has no creative yet.")


def _why_behind(entry: Entry, standing: Standing, reach: Reach, now: float) -> str:
    lag = _lag(standing, "It is {} behind schedule. ")
    narrow = reach.share and reach.share < _NARROW and f"only {_percent(reach.share)} of pageviews match it"
    if standing.projected is None:
        return (
            f"{lag}{narrow.capitalize()}."
            if narrow
            else lag.strip() or "Its schedule ends short of its goal."
        )
    if standing.projected < standing.entry.goal:
        return f"{lag}{_shortfall(standing)}: {_limit(entry, standing, now) or narrow or _too_little(entry)}."
    return f"{lag}There is enough traffic left to catch up."


def _limit(entry: Entry, standing: Standing, now: float) -> str | None:
    days = math.ceil((entry.end - now) / _DAY)
    if entry.daily_cap and standing.served + entry.daily_cap * days < entry.goal:
        return f"its daily cap of {entry.daily_cap:,} is too low"
    return None


def _too_little(entry: Entry) -> str:
    terms = {"dayparts": entry.hours, "daily cap": entry.daily_cap, "frequency cap": entry.caps}
    within = " and ".join(name for name, given in terms.items() if given)
    return "too little of its audience is free" + (within and f" within its {within}")


def _how_delivering(entry: Entry, now: float) -> str:
    if entry.hours and not entry.hours.is_open(now):
        return "It is outside its dayparts just now."
    if entry.priority == "sponsorship":
        return f"It takes up to {100 * entry.share:g}% of the pageviews that it matches."
    if entry.priority == "house":
        return "It takes the pageviews that nothing else does."
    if entry.end == math.inf:
        return "It has no end, so it is not paced."
    left = f"{_duration(entry.end - now)} left"
    return (
        f"It is not paced, so it may finish early: {left}."
        if entry.pacing == "none"
        else f"On schedule, with {left}."
    )


def _lag(standing: Standing, wording: str) -> str:
    missing = standing.due - standing.cardinality
    return wording.format(f"{missing:,}") if missing > _NOTABLE_LAG * standing.entry.goal else ""


def _shortfall(standing: Standing) -> str:
    return f"It is projected to reach {100 * (standing.projected or 0) // standing.entry.goal}% of its goal"


def _percent(share: float) -> str:
    return f"{max(share, 0.001):.1%}"


def _duration(seconds: float) -> str:
    name, length = next((unit for unit in _UNITS if seconds >= 2 * unit[1]), _UNITS[-1])
    number = max(1, round(seconds / length))
    return f"{number:,} {name}{'s' * (number > 1)}"
