"""Key names.

Keys come in spaces: one for the catalog, one for the traffic sample, and one for each shard. All keys of
a space share a hash tag, so a script may use any of them on Redis Cluster. docs/storage.md lists what each
key holds.
"""

from dataclasses import dataclass
from functools import cache
from itertools import count

from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot

FORMAT = 2

# Says which format the other keys have. Those keep their prefix when the format changes.
MANIFEST = "bicriteria:{catalog}:manifest"
_PREFIX = "bicriteria:v1:"


@dataclass(frozen=True, slots=True)
class Space:
    prefix: str

    def key(self, name: str) -> str:
        return self.prefix + name


CATALOG = Space(_PREFIX + "{catalog}:")
TRAFFIC = Space(_PREFIX + "{traffic}:")


@cache
def shard_spaces(shards: int) -> tuple[Space, ...]:
    """Name each shard's space.

    Shard i gets the first whole number that hashes near the middle of the i-th of `shards` equal
    slot ranges, so masters that own equal ranges own equally many shards.
    """
    tags: dict[int, int] = {}
    for tag in count():
        shard, offset = divmod(key_slot(b"%d" % tag) * shards / REDIS_CLUSTER_HASH_SLOTS, 1)
        if 0.45 <= offset < 0.55:
            tags.setdefault(int(shard), tag)
            if len(tags) == shards:
                break
    return tuple(Space(f"{_PREFIX}{{{tags[i]}}}:{i}of{shards}:") for i in range(shards))
