"""Revenue, in whole cents.

Only a contract's running revenue is ever rounded. A period earns the difference between that at its
end and at its start, so periods and contracts add up exactly, however they are grouped.
"""

from decimal import Decimal
from functools import lru_cache

_IMPRESSIONS_PRICED = 1_000
_CENTS = 100


def cents_earned(cpm: float, impressions: int) -> int:
    """Return cpm ÷ 1,000 × impressions, with half a cent rounded up."""
    numerator, denominator = _cents_each(cpm)
    return (2 * numerator * impressions + denominator) // (2 * denominator)


def amount(cents: int) -> Decimal:
    return Decimal(cents).scaleb(-2)


@lru_cache(maxsize=1_024)
def _cents_each(cpm: float) -> tuple[int, int]:
    # The price is taken as written: 1.15 is not 1.1499…
    numerator, denominator = Decimal(repr(cpm)).as_integer_ratio()
    return numerator * _CENTS, denominator * _IMPRESSIONS_PRICED
