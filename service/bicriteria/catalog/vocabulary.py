"""The attributes that some contract names. No other can make a difference to a pageview's candidates."""

from collections.abc import Sized

from bicriteria.catalog.entry import Entry
from bicriteria.catalog.rules import Wanted
from bicriteria.model.attributes import Folded

# A key with more values than this counts whatever its value.
_MOST_VALUES = 10_000
_MOST_AT_ONCE = 500


class Vocabulary:
    """It only grows. A name that no contract has any more makes pageviews differ that need not."""

    def __init__(self) -> None:
        self._values: dict[str, set[str] | None] = {}

    def learn(self, entry: Entry) -> None:
        self._add(entry.include)
        self._add(entry.exclude)
        if entry.rules is not None:
            for condition in entry.rules.conditions():
                self._add(condition)

    def gist(self, attributes: Folded) -> list[Sized]:
        """Return what matters of the attributes, as keys each followed by its values."""
        gist: list[Sized] = []
        for key, values in attributes.items():
            if key in self._values:
                named = self._values[key]
                if kept := values if named is None else values & named:
                    gist += key, frozenset(kept)
        return gist

    def _add(self, condition: Wanted) -> None:
        for key, values in condition.items():
            named = self._values.setdefault(key, set())
            if named is not None:
                if len(values) > _MOST_AT_ONCE or len(named) > _MOST_VALUES:
                    self._values[key] = None
                else:
                    named.update(values)
