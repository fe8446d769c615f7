"""Units of time."""

from __future__ import annotations

from decimal import Decimal
from fractions import Fraction

HOURS = {
    "second": Fraction(1, 3600),
    "minute": Fraction(1, 60),
    "hour": Fraction(1),
    "day": Fraction(24),
    "week": Fraction(168),
    "month": Fraction(1461, 2),
    "year": Fraction(8766),
}
# As tables write them, in English and in a few other languages. `m` is left out: it could be months or minutes.
_SPELLINGS = {
    "second": "s sec secs",
    "minute": "min mins",
    "hour": "h hr hrs std stunden heures horas ч час часы часов",
    "day": "d dy tag tage jours días dias дни дней сут сутки",
    "week": "w wk wks woche wochen semaines semanas нед недели",
    "month": "mo mos mon mth mths mnth mnths monat monate mois mes meses мес месяц месяцы месяцев",
    "year": "y yr yrs jahr jahre ans années años год года годы лет",
}
_UNITS = {word: unit for unit, others in _SPELLINGS.items() for word in (unit, f"{unit}s", *others.split())}


def unit_called(word: str) -> str | None:
    """The unit of time that a word stands for, in the singular."""
    return _UNITS.get(word.casefold().rstrip("."))


def convert(amount: Decimal, unit: str, power: int, to: str) -> float:
    """A duration (power 1) or a rate (power below 0) in the unit `to`."""
    unit, to = unit.removesuffix("s"), to.removesuffix("s")
    return float(amount) if unit == to else float(Fraction(amount) * (HOURS[unit] / HOURS[to]) ** power)
