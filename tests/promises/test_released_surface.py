"""A program written against a release keeps working."""

import csv
import gzip
import io
import json

import pytest

from tests.promises.samples import FOLDER
from tests.promises.surface import EXPORTED, surface_of


@pytest.fixture(params=sorted(FOLDER.glob("surface-*.json.gz")), ids=lambda path: path.name)
def released(request):
    return json.loads(gzip.decompress(request.param.read_bytes()))


async def test_all_that_was_offered_still_is_and_nothing_more_is_demanded(api, clock, released):
    surface = await surface_of(api, clock)
    offers = {line.replace("imported", "python", 1) for line in surface.offers}
    assert sorted(set(released["offers"]) - offers) == []
    demands = {place.replace("imported", "python", 1): names for place, names in surface.demands.items()}
    added = {place: set(demands[place]) - set(names) for place, names in released["demands"].items()}
    assert {place: names for place, names in added.items() if names} == {}


async def test_the_export_keeps_its_columns_in_their_places(api, released):
    await api.post("/contracts/import", json=EXPORTED)
    text = (await api.get("/contracts/export")).content.decode()
    before, now = (list(csv.reader(io.StringIO(one, newline=""))) for one in (released["export"], text))
    assert [row[: len(before[0])] for row in now] == before


async def test_a_released_export_imports_as_the_same_contracts(api, released):
    await api.post("/contracts/import", json=EXPORTED)
    result = (await api.post("/contracts/import", content=released["export"].encode())).json()
    assert (result["created"], result["updated"], result["unchanged"]) == (0, 0, len(EXPORTED))
