"""Numbers as people read them: only the digits that hold, and never a near-certainty shown as a certainty."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

from relspec.quantities.chance import Chance

_MOST_DIGITS = 4
_SMALLEST_WRITTEN_OUT = 1e-7


def _rounded(value: float, error: float, digits: int, rounding: str = ROUND_HALF_EVEN) -> Decimal:
    """The last digit is worth at least two standard errors, unless it is the only one."""
    exact = Decimal(f"{value:.12g}")
    last = exact.adjusted() - digits + 1
    if error > 0:
        last = min(max(last, math.ceil(math.log10(2 * error))), exact.adjusted())
    result = exact.quantize(Decimal(1).scaleb(last), rounding)
    return result if error > 0 else result.normalize()


def number(value: float | None, error: float = 0.0, digits: int = _MOST_DIGITS) -> str:
    if value is None or not math.isfinite(value):
        return "–"
    if not value:
        return "0"
    if not error and 1000 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    rounded = _rounded(value, error, digits)
    return f"{rounded:,f}" if 1e-4 <= abs(value) < 1e15 else f"{rounded:e}".replace("e+", "e")


def reliability(chance: Chance, error: float = 0.0, bound: bool = False) -> str:
    """Its digits are counted on the side that is smaller. A `bound` is rounded down, so that it stays one."""
    if not chance.complement:
        return "1"
    if chance.value < 0.5:
        return number(float(_rounded(chance.value, error, _MOST_DIGITS, ROUND_FLOOR)) if bound else chance.value, error)
    digits = _MOST_DIGITS if chance.complement >= 0.1 else 3
    failing = _rounded(chance.complement, error, digits, ROUND_CEILING if bound else ROUND_HALF_EVEN)
    return f"{1 - failing:f}" if chance.complement >= _SMALLEST_WRITTEN_OUT else f"1 − {failing:e}"


def stated(chance: Chance) -> str:
    """A value that the user wrote, with all its digits."""
    if 0 < chance.complement < 1e-12:
        return f"1 − {chance.complement:g}"
    return (
        f"{(1 - Decimal(repr(chance.complement)) if chance.value > 0.5 else Decimal(repr(chance.value))).normalize():f}"
    )


def stated_percent(chance: Chance) -> str:
    exact = chance.as_fraction() * 100
    return f"{(Decimal(exact.numerator) / exact.denominator).normalize():f}%"


def percent(share: float | None, error: float | None = None) -> str:
    """With an `error`, the share was sampled or computed in floating point, and 0 and 1 mean only "nearly"."""
    if share is None:
        return "–"
    if share in (0, 1) and error is None:
        return f"{share:.0%}"
    if 0 <= share < 1e-4 or 1 - 1e-4 < share <= 1:
        return "< 0.01%" if share < 0.5 else "> 99.99%"
    if not 0 < share < 1:
        return f"{share:.0%}"
    smaller = 100 * min(share, 1 - share)
    rounded = _rounded(smaller, max(100 * (error or 0), 1e-9), 3 if smaller >= 10 else 2)
    return f"{rounded if share < 0.5 else 100 - rounded:f}%"


def duration(value: float, unit: str, error: float = 0.0) -> str:
    shown = number(value, error)
    return f"{shown} {unit.removesuffix('s') if shown == '1' else unit}"


def at_age(age: float, unit: str) -> str:
    """To follow a claim; nothing when new."""
    return f" at {duration(age, unit)}" if age else ""


def counted(count: float, noun: str) -> str:
    return (
        f"{count:,.10g} {noun}{'s' * (count != 1)}"
        if count != int(count)
        else f"{int(count):,} {noun}{'s' * (count != 1)}"
    )
