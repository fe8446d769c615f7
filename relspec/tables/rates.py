"""This module converts the failure rates in a table to the model's unit of time.

A rate's unit comes from the first of these that applies: its number format, a `unit` column, and its heading. Examples
are `per month`, `%/1000 h` and `FIT` (failures per 10^9 hours). Without a unit, the rate is per the model's unit.
"""

from __future__ import annotations

import re
from collections.abc import Collection

from relspec.quantities import convert
from relspec.tables import words
from relspec.tables.ages import is_rate_unit, unclear_unit_error
from relspec.tables.cells import CellNumber
from relspec.tables.grid import NumberWithUnit, folded, text_of
from relspec.tables.table import Table

_POWERS_OF_TEN = {"thousand": 3, "million": 6, "ppm": 6, "billion": 9}
# This matches `per 10^6`, `/1e6` and `per 1,000,000`.
_PER_POWER_OF_TEN = re.compile(
    r"(?:/|\bper) ?(?:10\^(?P<power>[0-9]{1,2})|1e\+?(?P<exponent>[0-9]{1,2})|(?P<in_full>10(?:[, ]?0)*))(?![0-9])"
)
# The 1 in `1/h` and `h^-1` is not a multiplier.
_RECIPROCAL = re.compile(r"\b1 ?/|\^?[-−]1\b")
_UNITS_OF_ADJECTIVES = {
    "annual": "year",
    "yearly": "year",
    "monthly": "month",
    "weekly": "week",
    "daily": "day",
    "hourly": "hour",
}


def convert_rate(
    table: Table, row: int, column: int, value: CellNumber, time_unit: str, age_units: Collection[str]
) -> float:
    """Return the number from a cell as a rate per `time_unit`, and record the unit in which it was read.

    `age_units` are the units of the table's ages. A rate without a unit gets a warning if they differ from the model's.
    """
    model_unit = time_unit.removesuffix("s")
    unit_text = folded(_unit_text(table, row, column))
    unit, power = ("hour", 9) if re.search(r"\bfits?\b", unit_text) else _unit_and_power(table, column, unit_text)
    # A cell that has its own percent sign has already been divided by 100.
    if re.search("%|percent", unit_text) and not value.is_percent:
        power += 2
    is_first_rate = column not in table.remarks
    if unit is None and set(age_units) - {model_unit} and is_first_rate:
        age_unit = next(iter(age_units))
        message = f"these rates have no unit and are read per {model_unit}, but the ages are in a different unit"
        hint = f"if they are per {age_unit}, write `model {{ time_unit = {age_unit}s }}`"
        table.warn("time-unit", table.heading_row, column, message, hint)
    unit = unit or model_unit
    table.remarks[column] = f"rate, per {10**power:,} {unit}s" if power else f"rate, per {unit}"
    return convert(value.number.scaleb(-power), unit, -1, model_unit)


def _unit_text(table: Table, row: int, column: int) -> str:
    """Return the text that should name a rate's unit: from its number format, the `unit` column, or its heading."""
    cell = table.cells(column)[row]
    if isinstance(cell, NumberWithUnit) and cell.unit != "%":
        return cell.unit
    in_unit_column = text_of(table.cells("unit")[row])
    return in_unit_column if is_rate_unit(in_unit_column) else table.heading_with_unit(column)


def _unit_and_power(table: Table, column: int, unit_text: str) -> tuple[str | None, int]:
    """Return the unit of time and the n for which the rate is per 10^n of that unit. The unit is None if not named."""
    units = words.time_units_in(" ".join(_UNITS_OF_ADJECTIVES.get(word, word) for word in unit_text.split()))
    power = sum(power for word, power in _POWERS_OF_TEN.items() if word in unit_text)
    if per := _PER_POWER_OF_TEN.search(unit_text):
        power += int(per["power"] or per["exponent"] or per["in_full"].count("0"))
    has_other_numbers = re.search("[0-9]", _RECIPROCAL.sub("", _PER_POWER_OF_TEN.sub("", unit_text)))
    seems_to_give_unit = re.search(r"/|\bper\b|[(\[](?!%)", unit_text)
    if seems_to_give_unit and has_other_numbers:
        hint = "a rate can be per unit of time, per 10^n units of time, or in FIT"
        raise table.error_at(table.heading_row, column, f"the unit in `{unit_text}` is not recognised", hint)
    if len(units) > 1 or (seems_to_give_unit and not units):
        if table.request.unit is None:
            raise unclear_unit_error(table, unit_text, table.heading_row, column)
        return table.request.unit, power
    return next(iter(units), None), power
