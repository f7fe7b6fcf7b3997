from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bicriteria.catalog import index as indexing
from bicriteria.catalog.entry import Entry, Revision
from bicriteria.catalog.index import TargetingIndex
from bicriteria.catalog.rules import read_rules
from bicriteria.model.attributes import fold_all
from bicriteria.model.contract import Contract
from tests.support.instances import START, at

KEYS = st.sampled_from(["geo", "Geo ", "section", "device"])
VALUES = st.sampled_from(["a", " A", "b", "c"])
CONDITIONS = st.dictionaries(KEYS, st.lists(VALUES, min_size=1, max_size=2), max_size=2)
EDITS = st.fixed_dictionaries(
    {
        "id": st.sampled_from("uvwxyz"),
        "goal": st.just(1),
        "status": st.sampled_from(["active", "active", "active", "paused", "archived"]),
        "targeting": st.none() | st.fixed_dictionaries({"include": CONDITIONS, "exclude": CONDITIONS}),
        "start": st.none() | st.integers(0, 2).map(at),
        "end": st.none() | st.integers(3, 5).map(at),
    }
)
PAGEVIEWS = st.tuples(st.dictionaries(KEYS, st.lists(VALUES | st.just(""), max_size=3)), st.integers(-1, 6))


def pairs(attributes):
    return {
        (key.strip().lower(), value.strip().lower()) for key, values in attributes.items() for value in values
    }


def matches(terms, attributes, seconds):
    """The rule as the manual states it, sharing no code with the index."""
    targeting = terms["targeting"] or {"include": {}, "exclude": {}}
    have, wanted = pairs(attributes), pairs(targeting["include"])
    return (
        terms["status"] == "active"
        and (terms["start"] or "") <= at(seconds) < (terms["end"] or "9")
        and {key for key, _ in wanted & have} == {key for key, _ in wanted}
        and not have & pairs(targeting["exclude"])
    )


@pytest.mark.parametrize("most_posted", [1, 500])
@settings(max_examples=150)
@given(steps=st.lists(st.tuples(EDITS, st.lists(PAGEVIEWS, min_size=1, max_size=3)), min_size=3, max_size=10))
def test_the_index_agrees_with_a_plain_scan_through_edits_and_time(monkeypatch, most_posted, steps):
    monkeypatch.setattr(indexing, "_MOST_POSTED_VALUES", most_posted)
    index, contracts, entries, created = TargetingIndex(), {}, {}, datetime.now(UTC)
    for terms, pageviews in steps:
        contract = Contract.from_fields(terms)
        revision = Revision(
            contract=contract, number=1, version=1, action="create", at=created, created_at=created
        )
        contracts[contract.id], entries[contract.id] = terms, Entry(revision.document())
        index.put(entries[contract.id])
        for attributes, seconds in pageviews:
            expected = sorted(id for id, terms in contracts.items() if matches(terms, attributes, seconds))
            folded, now = fold_all(attributes), START + seconds
            assert index.match(folded, now)[0] == expected
            assert (
                sorted(id for id, one in entries.items() if not one.obstacle(folded, True, now)) == expected
            )


@settings(max_examples=150)
@given(st.lists(CONDITIONS, min_size=1, max_size=20), st.lists(PAGEVIEWS, min_size=1, max_size=4))
def test_the_first_matching_rule_gives_the_weight_however_many_there_are(conditions, pageviews):
    rules = read_rules([{"when": when, "weight": number} for number, when in enumerate(conditions)])
    for attributes, _ in pageviews:
        terms = {"status": "active", "start": None, "end": None}
        met = [
            matches(terms | {"targeting": {"include": when, "exclude": {}}}, attributes, 0)
            for when in conditions
        ]
        assert rules.weight(fold_all(attributes), -1) == (met.index(True) if any(met) else -1)
