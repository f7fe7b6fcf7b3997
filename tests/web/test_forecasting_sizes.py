import pytest

from tests.support.bids import bids, image, imp
from tests.support.instances import HOUR, at, body, flight
from tests.support.logs import ask, attributes, hourly, project, teach

BOX, WIDE = image(), image("wide", (728, 90))
# Of a day's 240 pageviews, 24 ask for no creative.
SIZES = [None, *4 * [["300x250"]], *2 * [["728x90"]], *2 * [["300x250", "728x90"]], []]
LOG = hourly([{"sizes": sizes} for sizes in SIZES])


@pytest.mark.parametrize(
    ("terms", "matched"),
    [
        ({"creatives": [BOX]}, 168),
        ({"creatives": [BOX, WIDE]}, 216),
        ({"creatives": [WIDE, BOX | {"rotation": 0}]}, 120),
        ({"creatives": [image(size=(1, 1))]}, 24),
        ({"sizes": ["728 x 90"]}, 120),
        ({}, 240),
    ],
)
async def test_a_proposal_matches_the_slots_that_it_fits_or_all_with_a_warning(api, terms, matched):
    await teach(api, LOG)
    forecast = await ask(api, **flight(24), **terms)
    assert (forecast["matched"], forecast["available"]) == (matched, matched)
    assert any("every size" in warning for warning in forecast["warnings"]) == (not terms)
    assert await attributes(api) == {}


async def test_a_booked_contract_holds_and_is_projected_only_what_it_fits(api):
    await teach(api, LOG)
    await api.create("wide", 1_000, creatives=[WIDE], **flight(24))
    await api.create("bare", 1_000, **flight(24, start=24))
    assert (await ask(api, creatives=[BOX], **flight(24)))["available"] == 96
    assert await project(api) == {"wide": 120, "bare": 24}


async def test_a_csv_log_has_a_column_for_them(api):
    cells = ['"300x250, 728x90"', "728x90", '"[""160x600""]"', ""]
    rows = [f"{at((hour + n / 4) * HOUR)},{cell}" for hour in range(-48, 0) for n, cell in enumerate(cells)]
    body(await api.post("/traffic/import", content="\n".join(["at,Sizes", *rows])))
    assert (await ask(api, creatives=[BOX], **flight(24)))["matched"] == 48


async def test_the_slots_of_auctions_are_traffic_unless_they_are_tests(api, clock):
    any_size = {"id": "any", "banner": {}}
    for _ in range(49):
        await bids(api, imp("box"), imp("wide", {"w": 728, "h": 90}), any_size)
        await bids(api, imp("box"), test=1)
        clock.now += HOUR
        await api.engine.forecaster.flush()
    day = flight(24, start=50)
    matched = [(await ask(api, **day, **terms))["matched"] for terms in ({"creatives": [BOX]}, {})]
    assert matched == pytest.approx([48, 72], abs=2)
