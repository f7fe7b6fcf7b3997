"""`python -m tests.promises.record surface COMMIT` or `samples`: records what later commits must keep.

Neither replaces a file. `surface` is for a release, and `samples` for a new stored format.
"""

import asyncio
import gzip
import json
import sys

from bicriteria.store.embedded import throwaway_server
from bicriteria.store.keys import FORMAT
from tests.promises import samples
from tests.promises.surface import surface_of
from tests.support.instances import Clock, running_api


def write(name, document):
    with (samples.FOLDER / name).open("xb") as file:
        file.write(gzip.compress(json.dumps(document, indent=0).encode(), mtime=0))


async def record_surface(commit):
    with throwaway_server() as url:
        async with running_api(clock := Clock(), redis_url=url) as api:
            surface = await surface_of(api, clock)
            export = (await api.get("/contracts/export")).content.decode()
    offers = sorted(line for line in surface.offers if not line.startswith("imported"))
    demands = {place: names for place, names in surface.demands.items() if not place.startswith("imported")}
    write(f"surface-{commit}.json.gz", {"offers": offers, "demands": demands, "export": export})


async def record_samples():
    for shards in (1, 4):
        with throwaway_server() as url:
            async with running_api(clock := Clock(), redis_url=url, shards=shards) as api:
                write(f"format-{FORMAT}-shards-{shards}.json.gz", await samples.make(api, clock, url))


if __name__ == "__main__":
    asyncio.run({"surface": record_surface, "samples": record_samples}[sys.argv[1]](*sys.argv[2:]))
