"""A store in mid-flight, with what the service answered about it, in a form that any later server loads."""

import gzip
import json
import random
from pathlib import Path

from redis import Redis

from tests.support.instances import HOUR, flight

FOLDER = Path(__file__).parent
CAP = {"impressions": 2, "seconds": 24 * HOUR}
LANDING_URL = "https://example.com/offer"
CONTRACTS = [
    {"id": "open", "goal": 40, "advertiser": "Acme", "creative": {"image": "a.png"}},
    {"id": "paced", "goal": 900, **flight(24), "targeting": {"include": {"geo": ["FR"]}}},
    {"id": "limited", "goal": 20, "overdelivery_limit": 0, "labels": ["cars"]},
    {"id": "retired", "goal": 30, "advertiser": "Acme", "landing_url": LANDING_URL},
    {"id": "capped", "goal": 500, "frequency_cap": CAP, "count_on": "view", "landing_url": LANDING_URL},
]
ASKED = ("/stats", "/settings", "/contracts", "/contracts?status=archived", "/contracts/retired/history")


def dump(url):
    """Every key's content, in a form that any version of the server takes back."""
    readers = {
        b"string": lambda key: [["SET", key, client.get(key)]],
        b"hash": lambda key: [["HSET", key, *pair] for pair in client.hgetall(key).items()],
        b"list": lambda key: [["RPUSH", key, *client.lrange(key, 0, -1)]],
        b"set": lambda key: [["SADD", key, *client.smembers(key)]],
        b"zset": lambda key: [
            ["ZADD", key, repr(s), m] for m, s in client.zrange(key, 0, -1, withscores=True)
        ],
        b"stream": lambda key: [
            ["XADD", key, id, *next(iter(one.items()))] for id, one in client.xrange(key)
        ],
    }
    with Redis.from_url(url, protocol=2) as client:
        commands = []
        for key in sorted(client.keys()):
            commands += readers[client.type(key)](key)
            if (milliseconds := client.pttl(key)) > 0:
                commands.append(["PEXPIRE", key, str(milliseconds)])
    return [[part if isinstance(part, str) else part.decode("latin-1") for part in one] for one in commands]


def load(path, redis):
    """Put a sample's keys in the server, and return the sample."""
    saved = json.loads(gzip.decompress(path.read_bytes()))
    for command in saved["store"]:
        redis.client.execute_command(*(part.encode("latin-1") for part in command))
    return saved


async def make(api, clock, url):
    """Run an empty service for two hours, and leave links, retry records and caps open."""
    rng = random.Random(0)
    (await api.post("/contracts/import", json=CONTRACTS)).raise_for_status()
    for _ in range(12):
        clock.now += 600
        offers = ({one["id"]: rng.lognormvariate(0, 1) for one in CONTRACTS[:4]} for _ in range(25))
        await api.batch([{"weights": weights, "attributes": {"geo": "FR"}} for weights in offers])
    of_archived = await api.decide(id="of-archived", weights={"retired": 1_000})
    await api.delete("/contracts/retired")
    await api.edit("open", goal=50)
    await api.configure(p=0.6)
    requests = [{"id": f"held-{n}", "user": f"user-{n // 2}", "weights": {"capped": 1}} for n in range(16)]
    held = [{"request": request, "answer": await api.decide(**request)} for request in requests]
    for link in ("view_url", "click_url"):
        await api.get(held[0]["answer"]["ad"][link])
    return {
        "now": clock.now,
        "held": held,
        "of_archived": of_archived,
        "answers": {path: (await api.get(path)).json() for path in ASKED},
        "log": [json.loads(line) for line in (await api.get("/decisions")).text.splitlines()],
        "store": dump(url),
    }
