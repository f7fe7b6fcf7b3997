"""Conditions on a pageview's attributes, and a contract's weight rules."""

from collections.abc import Iterable, Mapping, Sequence, Set
from functools import lru_cache
from typing import Any

from bicriteria.model.attributes import Folded, fold

# Folded keys, each with the folded values that it names.
Wanted = Mapping[str, Set[str]]

ANYTHING: Wanted = {}
_MOST_SHARED_VALUES = 32
_MOST_TRIED_IN_TURN = 8


@lru_cache(maxsize=4_096)
def _shared(values: tuple[str, ...]) -> frozenset[str]:
    return frozenset(map(fold, values))


def folded(values: Sequence[str]) -> frozenset[str]:
    """Contracts repeat short lists of values, so they share one copy of each."""
    return _shared(tuple(values)) if len(values) <= _MOST_SHARED_VALUES else frozenset(map(fold, values))


def wanted(condition: Mapping[str, Sequence[str]]) -> Wanted:
    """Fold a condition. Keys that fold alike pool their values."""
    found: dict[str, frozenset[str]] = {}
    for spelling, values in condition.items():
        key = fold(spelling)
        found[key] = found[key] | folded(values) if key in found else folded(values)
    return found or ANYTHING


def unmet_key(condition: Wanted, attributes: Folded) -> str | None:
    """Return a key of the condition that none of the pageview's values matches."""
    for key, values in condition.items():
        if values.isdisjoint(attributes.get(key, ())):
            return key
    return None


class FewRules(list[tuple[Wanted, float]]):
    def conditions(self) -> Iterable[Wanted]:
        return (condition for condition, _ in self)

    def weight(self, attributes: Folded, otherwise: float) -> float:
        for condition, weight in self:
            if unmet_key(condition, attributes) is None:
                return weight
        return otherwise


class ManyRules:
    """Finds the first rule that matches without trying each. A set of rules has one bit for each."""

    def __init__(self, rules: FewRules) -> None:
        self._rules = [(tuple(condition), weight) for condition, weight in rules]
        self._unconditional = 0
        # The rules that name each key, and each of its values.
        self._naming: dict[str, int] = {}
        self._accepting: dict[str, dict[str, int]] = {}
        for number, (condition, _) in enumerate(rules):
            bit = 1 << number
            self._unconditional |= 0 if condition else bit
            for key, values in condition.items():
                self._naming[key] = self._naming.get(key, 0) | bit
                accepting = self._accepting.setdefault(key, {})
                for value in values:
                    accepting[value] = accepting[value] | bit if value in accepting else bit

    def conditions(self) -> Iterable[Wanted]:
        """Return the keys and values that the rules name, as one."""
        return [{key: accepting.keys() for key, accepting in self._accepting.items()}]

    def weight(self, attributes: Folded, otherwise: float) -> float:
        possible, failed = self._unconditional, 0
        for key in self._naming.keys() & attributes.keys():
            accepting, met = self._accepting[key], 0
            for value in accepting.keys() & attributes[key]:
                met |= accepting[value]
            possible |= met
            failed |= self._naming[key] ^ met
        possible &= ~failed
        # What is left can fail only on a key that the pageview lacks.
        while possible:
            keys, weight = self._rules[(possible & -possible).bit_length() - 1]
            if (lacking := next((key for key in keys if key not in attributes), None)) is None:
                return weight
            possible &= ~self._naming[lacking]
        return otherwise


def read_rules(stored: Sequence[Mapping[str, Any]]) -> FewRules | ManyRules:
    rules = FewRules((wanted(rule["when"]), rule["weight"]) for rule in stored)
    return rules if len(rules) <= _MOST_TRIED_IN_TURN else ManyRules(rules)
