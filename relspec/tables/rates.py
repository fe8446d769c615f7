"""Failure rates, in whatever unit their format, a column of units or their heading gives."""

from __future__ import annotations

import re
from collections.abc import Collection
from decimal import Decimal

from relspec.quantities import convert
from relspec.tables import words
from relspec.tables.ages import is_rate_unit, unclear_unit
from relspec.tables.grid import Formatted, folded, text_of
from relspec.tables.table import Table

_POWERS_OF_TEN = {"thousand": 3, "million": 6, "ppm": 6, "billion": 9}
_PER_SO_MANY = re.compile(r"(?:/|\bper) ?(?:10\^([0-9]{1,2})|1e\+?([0-9]{1,2})|(10(?:[, ]?0)*))(?![0-9])")
_AS_UNITS = {"annual": "year", "yearly": "year", "monthly": "month", "weekly": "week", "daily": "day", "hourly": "hour"}


def rate_in(
    table: Table, row: int, column: int, number: Decimal, is_percent: bool, time_unit: str, of_ages: Collection[str]
) -> float:
    """`of_ages` are the units that the table's ages are in."""
    cell, in_column, model_unit = (
        table.cells(column)[row],
        text_of(table.cells("unit")[row]),
        time_unit.removesuffix("s"),
    )
    in_format = cell.unit if isinstance(cell, Formatted) and cell.unit != "%" else ""
    said = folded(in_format or in_column * is_rate_unit(in_column) or table.full_heading(column))
    unit, power = ("hour", 9) if re.search(r"\bfits?\b", said) else _unit_and_power(table, column, said)
    power += 2 * (bool(re.search("%|percent", said)) and not is_percent)
    if unit is None and set(of_ages) - {model_unit} and column not in table.remarks:
        message = f"these rates name no unit, and are read per {model_unit}, though the ages are in another"
        hint = f"if they are per {next(iter(of_ages))}, write `model {{ time_unit = {next(iter(of_ages))}s }}`"
        table.doubt("time-unit", table.heading_row, column, message, hint)
    table.remarks[column] = f"rate, per {f'{10**power:,} {unit or model_unit}s' if power else unit or model_unit}"
    return convert(number.scaleb(-power), unit or model_unit, -1, model_unit)


def _unit_and_power(table: Table, column: int, said: str) -> tuple[str | None, int]:
    """The rate is per 10^power of the unit."""
    units = words.units_in(" ".join(_AS_UNITS.get(word, word) for word in said.split()))
    power = sum(power for word, power in _POWERS_OF_TEN.items() if word in said)
    if per := _PER_SO_MANY.search(said):
        power += int(per[1] or per[2] or per[3].count("0"))
    has_other_numbers = re.search("[0-9]", re.sub(r"\b1 ?/|\^?[-−]1\b", "", _PER_SO_MANY.sub("", said)))
    speaks_of_a_unit = re.search(r"/|\bper\b|[(\[](?!%)", said)
    if speaks_of_a_unit and has_other_numbers:
        message = f"the unit in `{said}` is not understood"
        raise table.mistake(
            table.heading_row, column, message, "rates may be per a unit of time or 10^n of them, or in FIT"
        )
    if len(units) > 1 or (speaks_of_a_unit and not units):
        if table.request.unit is None:
            raise unclear_unit(table, said, table.heading_row, column)
        return table.request.unit, power
    return next(iter(units), None), power
