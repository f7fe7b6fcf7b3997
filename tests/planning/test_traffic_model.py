"""What the forecast learns from the past, and what it knows to leave out."""

from datetime import UTC
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from bicriteria.planning.volume import fit_volume
from tests.support.instances import HOUR, START, flight
from tests.support.logs import ask, hourly, only, seen, teach

DAY = 24 * HOUR


def rhythmic(days, seed=0, scatter=0.03):
    """Counts by hour from a Monday: busy by day, and half as busy at weekends."""
    rng, hours = np.random.default_rng(seed), np.arange(24 * days)
    usual = 500 * (1 - 0.7 * np.cos(hours / 24 * 2 * np.pi)) * np.where(hours // 24 % 7 >= 5, 0.5, 1)
    return rng.poisson(usual * np.repeat(rng.lognormal(0, scatter, days), 24)).astype(float)


def fitted(counts):
    return fit_volume(int(START // HOUR) + np.arange(len(counts)), counts, np.ones(len(counts)), UTC)


def next_days(counts, days=7):
    volume, end = fitted(counts), START + len(counts) * HOUR
    return np.array([volume.between(end + day * DAY, end + (day + 1) * DAY).sum() for day in range(days)])


@pytest.mark.parametrize("weeks", [1, 2, 4])
def test_days_and_hours_keep_their_rhythm(weeks):
    counts = rhythmic(7 * weeks)
    assert next_days(counts) == approx(5 * [12_000] + 2 * [6_000], rel=0.07)
    assert fitted(counts).weekly[[0, 12]] == approx([150, 850], rel=0.12)


SPOILT = {
    "an outage of hours": (slice(-110, -100), 0),
    "an outage of two days": (slice(-144, -96), 0),
    "a trickle for a day": (slice(-120, -96), 0.02),
    "a spike of hours": (slice(-110, -107), 30),
    "a spike of a day": (slice(-120, -96), 5),
    "a spike just now": (slice(-3, None), 30),
    "an outage just now": (slice(-12, None), 0),
}


@pytest.mark.parametrize("days", [7, 14, 21])
@pytest.mark.parametrize("event", SPOILT)
def test_one_outage_or_spike_does_not_spoil_the_week(event, days):
    counts, (hours, factor) = rhythmic(days, seed=days), SPOILT[event]
    spoilt = counts.copy()
    spoilt[hours] *= factor
    assert next_days(spoilt).sum() == approx(next_days(counts).sum(), rel=0.05)


@pytest.mark.parametrize("factor", [0.2, 0.5, 2, 4])
def test_a_change_that_lasts_three_days_is_the_new_level(factor):
    counts = rhythmic(24)
    counts[-72:] *= factor
    assert next_days(counts).sum() == approx(72_000 * factor, rel=0.07)


def test_a_holiday_week_does_not_lower_the_next():
    counts = rhythmic(21, scatter=0.01)
    counts[72:144] *= 0.7
    assert next_days(counts).sum() == approx(72_000, rel=0.02)


def test_steady_growth_goes_on():
    counts = rhythmic(35) * 1.02 ** (np.arange(35 * 24) / 24)
    assert next_days(counts[: 28 * 24]).sum() == approx(counts[28 * 24 :].sum(), rel=0.05)


@pytest.mark.parametrize("scatter", [0.03, 0.15])
def test_the_interval_holds_about_four_days_in_five(scatter):
    held = []
    for seed in range(6):
        counts = rhythmic(40, seed, scatter)
        for day in range(14, 40, 2):
            volume, start = fitted(counts[: day * 24]), START + day * DAY
            expected = volume.between(start, start + DAY).sum()
            sigma = np.sqrt(volume.variance(start, start + DAY) + 1 / expected)
            held.append(abs(np.log(counts[day * 24 :][:24].sum() / expected)) < 1.2816 * sigma)
    assert 0.7 <= np.mean(held) <= 0.95


@pytest.mark.parametrize("counts", [np.zeros(48), np.r_[np.zeros(47), 1], np.r_[9, np.zeros(70), 9]])
def test_hardly_any_traffic_forecasts_hardly_any(counts):
    assert 0 <= next_days(counts, 1)[0] <= counts.sum()


def test_the_rhythm_follows_the_local_clock_when_it_changes():
    zone, hours = ZoneInfo("America/New_York"), int(START // HOUR) + np.arange(14 * 24)
    # Only from 09:00 to 10:00 there, which in winter is 14:00 UTC.
    volume = fit_volume(hours, np.where(hours % 24 == 14, 100.0, 0), np.ones(len(hours)), zone)
    summer = START + 182 * DAY
    assert [
        volume.between(summer + hour * HOUR, summer + (hour + 1) * HOUR).sum() for hour in (13, 14)
    ] == approx([100, 0])


async def test_an_audience_keeps_its_hours_and_its_weekdays(api):
    def pageviews(hour):
        weekend, night = hour // 24 % 7 >= 5, hour % 24 < 6
        return seen(4, section="sports" if weekend else "work") + seen(2, geo="JP" if night else "US")

    await teach(api, hourly(pageviews, days=14))
    sports = await ask(api, **flight(168), **only(section="sports"))
    assert [day["matched"] for day in sports["days"]] == [0, 0, 0, 0, 0, 96, 96]
    assert [(await ask(api, **flight(6, start), **only(geo="JP")))["matched"] for start in (0, 6)] == [12, 0]


async def test_attributes_that_go_together_stay_together(api):
    await teach(
        api, hourly(seen(5, geo="US", device="phone") + seen(5, geo="DE", device=["tv", "Tablet"]), days=1)
    )
    for targeting, matched in [
        ({"include": {"geo": "US", "device": "tv"}}, 0),
        ({"include": {"GEO": "de", "device": ["tv", "tablet"]}}, 120),
        ({"exclude": {"device": "tablet", "unknown": "x"}}, 120),
    ]:
        assert (await ask(api, **flight(24), targeting=targeting))["matched"] == matched


async def test_the_visitors_of_a_spike_do_not_enter_the_mix(api):
    await teach(
        api, hourly(lambda hour: seen(20, source="home") + seen(400 * (-30 <= hour < -27), source="viral"))
    )
    assert (await ask(api, **flight(168), **only(source="viral")))["matched"] == 0
    assert (await ask(api, **flight(168), **only(source="home")))["matched"] == 20 * 168


def sections(sports):
    """A steady site, on which this many of each hour's 20 pageviews are for sports, by the day's number."""
    return lambda hour: seen(n := sports(hour // 24), section="sports") + seen(20 - n, section="news")


@pytest.mark.parametrize(
    ("sports", "week"),
    [
        pytest.param(lambda day: 16 if day == -5 else 2, 7 * [2], id="a boom for a day"),
        pytest.param(lambda day: 0 if day == -5 else 8, 7 * [8], id="a day without it"),
        pytest.param(lambda day: 8 if day >= -4 else 0, 7 * [8], id="launched"),
        pytest.param(lambda day: 0 if day >= -4 else 8, 7 * [0], id="closed"),
        pytest.param(lambda day: 6 if day >= -4 else 4, 7 * [6], id="grown"),
        pytest.param(lambda day: 8 * (day % 7 == 4), [0, 0, 0, 0, 8, 0, 0], id="on Fridays"),
    ],
)
async def test_an_audience_that_changes_while_the_site_does_not(api, sports, week):
    await teach(api, hourly(sections(sports), days=14))
    days = (await ask(api, **flight(168), **only(section="sports")))["days"]
    assert [day["matched"] / 24 for day in days] == approx(week, abs=0.25)


@pytest.mark.parametrize("before", [0, 5])
async def test_what_is_sold_of_an_audience_that_grew_is_judged_at_its_present_size(api, before):
    await teach(api, hourly(sections(lambda day: 8 if day >= -4 else before), days=14))
    await api.create("acme", 1_000, **flight(168), **only(section="sports"))
    await api.create("broad", 2_200, **flight(168))
    forecast = await ask(api, **flight(168), **only(section="sports"))
    assert (forecast["matched"], forecast["available"]) == approx((1_344, 3_360 - 3_200), rel=0.03)


async def test_with_two_days_known_an_audience_that_boomed_on_one_gets_their_geometric_mean(api):
    await teach(api, hourly(sections(lambda day: 18 if day == -1 else 2), days=2))
    assert (await ask(api, **flight(24), **only(section="sports")))["matched"] == approx(6 * 24, rel=0.1)


async def test_days_are_those_of_the_time_zone_setting(api):
    await api.configure(timezone="Asia/Kathmandu")
    await teach(api, hourly(seen(4)))
    days = (await ask(api, **flight(24)))["days"]
    assert [(day["day"], day["matched"]) for day in days] == [("2030-01-07", 73), ("2030-01-08", 23)]


async def test_a_short_or_old_history_is_warned_of(api):
    await teach(api, hourly(seen(), days=2, until=-30 * 24))
    cap = {"impressions": 1, "seconds": 1}
    assert (await ask(api, **flight(24), frequency_cap=cap))["warnings"] == [
        "a frequency cap needs a user, and no known pageview has one",
        "under a week of traffic is known, so the days of the week are not told apart",
        "the last known traffic is 30 days old",
    ]
