"""Inputs at or near the stated limits, for benchmarks and tests."""

import gzip
import json
from typing import Any

Terms = dict[str, Any]

_INFLATED_BYTES = 19 * 2**20


def compact(document: object) -> bytes:
    return json.dumps(document, separators=(",", ":")).encode()


def postcodes(count: int, first: int = 0) -> list[str]:
    return [f"{number:05}" for number in range(first, first + count)]


def order_book(count: int, prefix: str = "contract", /, **terms: object) -> list[Terms]:
    """Ordinary contracts, each with an advertiser, a creative, a flight and one section in a hundred."""
    return [
        {
            "id": f"{prefix}-{number}",
            "goal": 10_000 + number,
            "advertiser": f"Advertiser {number % 500}",
            "creative": {"image": f"{prefix}-{number}.png"},
            "end": f"2090-01-{1 + number % 28:02}T00:00:00Z",
            "targeting": {"include": {"section": [f"s{number % 100}"], "geo": ["US", "CA"]}},
            **terms,
        }
        for number in range(count)
    ]


def with_rules(count: int, rules: int) -> list[Terms]:
    listed = [{"when": {"geo": "US", "topic": f"t{number}"}, "weight": 2 + number} for number in range(rules)]
    return [{"id": f"ruled-{number}", "goal": 10**6, "weight_rules": listed} for number in range(count)]


def bombs() -> dict[str, bytes]:
    """Small gzip files that inflate to nearly the limit, and would take many times that once read."""
    forms = {
        "empty objects": (b"[", b"{},", b"{}]"),
        "one long row": (b"id,goal\na,1", b",", b""),
        "one row repeated": (b"id,goal,status,advertiser\n", b"a,1,archived," + b"x" * 90 + b"\n", b""),
        "long lists": (b"id,goal,include.geo\n", b"a,1," + b"ab|" * 40_000 + b"\n", b""),
    }
    return {
        name: gzip.compress(head + part * (_INFLATED_BYTES // len(part)) + tail)
        for name, (head, part, tail) in forms.items()
    }
