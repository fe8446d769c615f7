"""Units of time."""

from __future__ import annotations

from decimal import Decimal
from fractions import Fraction

HOURS = {
    "hour": Fraction(1),
    "day": Fraction(24),
    "week": Fraction(168),
    "month": Fraction(1461, 2),
    "year": Fraction(8766),
}


def convert(amount: Decimal, unit: str, power: int, to: str) -> float:
    """A duration (power 1) or a rate (power below 0) in the unit `to`."""
    return float(Fraction(amount) * (HOURS[unit.removesuffix("s")] / HOURS[to.removesuffix("s")]) ** power)
