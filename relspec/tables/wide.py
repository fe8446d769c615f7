"""This module reads a *wide* table of a `drift`, whose columns of values are headed by temperatures or by ages."""

from __future__ import annotations

import re
from decimal import Decimal
from typing import NamedTuple

from relspec.diagnostics import listing
from relspec.quantities import time_unit_named
from relspec.quantities.times import as_written
from relspec.tables import words
from relspec.tables.grid import folded
from relspec.tables.requests import Request
from relspec.tables.table import Table
from relspec.tables.temperature_cells import temperatures_in

# This matches `6 months`, `6M`, `Month 6`, `T6` and `6`. Three decimals are left out, since `1,000` is ambiguous.
_AGE = re.compile(r"(?P<before>[^\W\d_]*)[ _=]*(?P<number>[0-9]+(?:[.,][0-9]{1,2})?)[ _-]?(?P<after>[^\W\d_]*)\.?")
_ROUND_NUMBER = re.compile(r"-?[0-9]?[05]")


class ColumnCondition(NamedTuple):
    """What the heading of a column of values says about them. None means that the rows say it."""

    batch: str = ""
    age: float | None = None
    kelvin: float | None = None


def age_in_heading(heading: str, must_have_unit: bool = False) -> tuple[Decimal, str] | None:
    """Return the age that a heading consists of, and its word for the unit, which may be empty or unclear."""
    text = folded(heading)
    if text in words.AGE_ZERO:
        return Decimal(0), ""
    match = _AGE.fullmatch(text)
    if not match or (match["after"] and match["before"] not in ("", "t")):
        return None
    unit = match["after"] or ("" if match["before"] == "t" else match["before"])
    # `S1` and `D2` are more likely to label specimens than to be seconds and days.
    is_unit = time_unit_named(unit) and (match["after"] or len(unit) > 1)
    if is_unit or (not must_have_unit and unit in ("", "m")):
        return Decimal(match["number"].replace(",", ".")), unit
    return None


def is_temperature_heading(heading: str) -> bool:
    """Return whether a heading is a temperature with its scale, perhaps with a humidity, and nothing else."""
    found = temperatures_in(heading)
    return len(found) == 1 and not found[0].other_text


def are_headed_by_ages(headings: list[str], request: Request) -> bool:
    """Return whether these headings of a table's values give their ages."""
    return request.layout.is_of_drift and len(headings) > 1 and all(map(age_in_heading, headings))


def column_conditions(table: Table, time_unit: str) -> dict[int, ColumnCondition]:
    """Return what the heading of each column of values says, by the column's index. Ages are in `time_unit`."""
    headings = {index: table.heading(index) for index in table.value_columns}
    if not table.request.layout.is_of_drift:
        return dict.fromkeys(headings, ColumnCondition())
    if table.columns.keys().isdisjoint({"age", "made"}) and are_headed_by_ages([*headings.values()], table.request):
        return {index: ColumnCondition(age=_age_of_column(table, index, time_unit)) for index in headings}
    found = {index: named[0] for index, heading in headings.items() if len(named := temperatures_in(heading)) == 1}
    # In `Viscosity at 40 °C`, a single temperature is that of the measurement and not of storage.
    are_of_storage = len({each.kelvin for each in found.values()}) > 1 or all(
        is_temperature_heading(headings[index]) for index in found
    )
    if found and are_of_storage and "stored_at" not in table.columns:
        if len(found) == len(headings):
            for index, each in found.items():
                table.remarks[index] = f"value, {each.description}"
            have_batches = len({each.other_text for each in found.values()}) > 1
            return {
                index: ColumnCondition(each.other_text if have_batches else "", kelvin=each.kelvin)
                for index, each in found.items()
            }
        without = next(index for index in headings if index not in found)
        message = f"`{headings[without]}` has no temperature in its heading, but other columns of values do"
        raise table.error_at(table.heading_row, without, message, "put its temperature in its heading, as in `25 °C`")
    if len(headings) > 1 and "stored_at" not in table.columns and all(map(_ROUND_NUMBER.fullmatch, headings.values())):
        message = f"the headings {listing(headings.values())} are read as batches, although they could be temperatures"
        hint = "if they are temperatures, add their scale, as in `40 °C`; otherwise write headings such as `Batch 40`"
        table.warn("suspect-column", table.heading_row, table.value_columns[0], message, hint)
    return {index: ColumnCondition(heading if len(headings) > 1 else "") for index, heading in headings.items()}


def _age_of_column(table: Table, index: int, time_unit: str) -> float:
    """Return the age in a column's heading. A bare age has the unit of the other headings, if they agree on one."""
    ages = {each: age for each in table.value_columns if (age := age_in_heading(table.heading(each)))}
    number, word = ages[index]
    words_used = {word for _, word in ages.values() if word}
    if not word and len(words_used) == 1:
        (word,) = words_used
    unit = time_unit_named(word) or table.request.unit
    if not unit and number and words_used:
        message = f"the unit of time of the age `{table.heading(index)}` is not clear"
        raise table.error_at(table.heading_row, index, message, "state the unit, as in `unit = months`")
    unit = unit or time_unit.removesuffix("s")
    table.remarks[index] = f"value, at an age of {number} {unit}s"
    return as_written(number, unit, 1, time_unit.removesuffix("s"))
