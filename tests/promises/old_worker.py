"""The script calls of a worker of format 1, to be sent to data that has been upgraded under it.

Each is the source, keys and arguments that release 2b3fbfd passed to `Store.run`.
"""

import json
import lzma
from contextlib import suppress

from redis import Redis, ResponseError

from tests.promises import samples

SAMPLE = samples.FOLDER / "format-1-shards-4.json.gz"
RECORDING = samples.FOLDER / "worker-2b3fbfd.json.xz"


def recorded():
    """Map each thing that the worker did to its calls. Each began from `SAMPLE`."""
    return json.loads(lzma.decompress(RECORDING.read_bytes()))


def send(url, calls):
    with Redis.from_url(url, protocol=2) as client:
        for call in calls:
            with suppress(ResponseError):
                client.execute_command("EVAL", *(part.encode("latin-1") for part in call))
