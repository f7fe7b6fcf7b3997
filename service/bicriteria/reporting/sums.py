"""The measures of one row of the delivery report."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from bicriteria.model.money import amount


class Sum(NamedTuple):
    served: int = 0
    cardinality: int = 0
    clicks: int = 0
    # None until a contract with a price has a part in it.
    cents: int | None = None

    def plus(self, other: "Sum") -> "Sum":
        cents = self.cents if other.cents is None else (self.cents or 0) + other.cents
        return Sum(
            self.served + other.served,
            self.cardinality + other.cardinality,
            self.clicks + other.clicks,
            cents,
        )

    def cells(self) -> Sequence[Any]:
        ctr = self.clicks / self.served if self.served else None
        return (*self[:3], ctr, None if self.cents is None else amount(self.cents))
