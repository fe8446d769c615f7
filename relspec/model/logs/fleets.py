"""This module reads the `fleet` of a `forecast`: an inline list of cohorts, or the path of a table."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from relspec.diagnostics import Findings, Location, error, refusal
from relspec.model.keys import values as v
from relspec.model.keys.storage import TEMPERATURE
from relspec.model.keys.tables import AGE_COLUMNS, table_keys
from relspec.model.logs.point_tables import rows_of_item
from relspec.model.logs.tables import TableReader
from relspec.quantities import digits
from relspec.quantities.temperatures import celsius, normalise_temperature
from relspec.syntax import tree
from relspec.tables.ages import AgeReader
from relspec.tables.cells import NumberReader
from relspec.tables.contents import WhatWasRead
from relspec.tables.duplicates import RowsRead, duplicate_rows
from relspec.tables.requests import Layout
from relspec.tables.selection import data_rows
from relspec.tables.table import Cell, Table, read_each_row
from relspec.tables.temperature_cells import TemperatureReader
from relspec.tables.unread import warn_of_unread_columns


class Cohort(NamedTuple):
    """A cohort is a number of units in service that have the same age today and the same storage temperature."""

    age: float
    units: int
    # In kelvin, or `SERVICE_TEMPERATURE` for the model's own temperature.
    stored_at: float
    lot: str
    where: Location


FLEET_LAYOUT = Layout((*AGE_COLUMNS, "count", "stored_at", "lot", "item"), needs_age=True)
# A fleet has neither outcomes nor measured values, and `stored_at` is a key of the `forecast` itself.
_UNUSED_KEYS = ("outcomes", "below")
FLEET_TABLE_KEYS: v.Keys = {
    name: key for name, key in table_keys(FLEET_LAYOUT).items() if name not in (*_UNUSED_KEYS, "stored_at")
}
_EXAMPLE = "[(8 years, 120_000), (12 years, 40_000, 35 °C)]"


def _read_form(value: tree.Value, context: v.Context) -> tree.Text | tree.Sequence:
    """Check only the form of `fleet`. `read_fleet` reads its contents later, when the other keys are known."""
    if not isinstance(value, tree.Text | tree.Sequence):
        raise v.wrong(value, context, FLEET.description, f'for example, `{_EXAMPLE}` or `"fleet.csv"`')
    return value


FLEET = v.Type("a list of `(age, count)` pairs, or the path of a table", _read_form)


def read_fleet(name: str, target: str, options: v.Options, tables: TableReader) -> tuple[Cohort, ...] | None:
    """Return the cohorts of the forecast `name`, which is about the node `target`.

    If they are invalid, add the errors to `tables.findings` and return None.
    """
    fleet, findings = options.values["fleet"], Findings()
    cohorts: list[Cohort] = []
    if isinstance(fleet, tree.Sequence):
        if not fleet.items:
            findings.append(error("data", fleet.span, "this fleet has no cohorts", f"list them, as in `{_EXAMPLE}`"))
        for key in FLEET_TABLE_KEYS.keys() & options.given.keys():
            message = f"`{key}` applies only when `fleet` is a table"
            findings.append(error("conflicting-keys", options.given[key], message))
        for item in fleet.items:
            with findings:
                cohorts.append(_inline_cohort(item, options.values["stored_at"], tables))
    else:
        with findings:
            table = tables.open(fleet, FLEET_LAYOUT, dict.fromkeys(_UNUSED_KEYS) | options.values, [target])
            cohorts = _table_cohorts(name, target, table, tables)
    tables.findings.extend(findings)
    return tuple(cohorts) if cohorts and not findings.failed else None


def _inline_cohort(item: tree.Value, default_kelvin: float | None, tables: TableReader) -> Cohort:
    """Return the cohort for `(age, count)` or `(age, count, temperature)`."""
    if not isinstance(item, tree.Sequence) or len(item.items) not in (2, 3):
        message = "a cohort is written `(age, count)`, and may have a storage temperature after that"
        raise refusal("data", item.span, message, f"for example, `{_EXAMPLE}`")
    written_age, written_count, *written_temperature = item.items
    age = v.DURATION.read(written_age, v.Context("age", tables.time_unit))
    units = v.count(1).read(written_count, v.Context("count", ""))
    kelvin = default_kelvin
    if written_temperature:
        if written_temperature[0].span.text.isdecimal() and len(written_temperature[0].span.text) == 3:
            message = "this is either a temperature without its unit, or a count with a comma in it"
            raise refusal("data", item.span, message, "write a count as in `120_000`, and a temperature as in `35 °C`")
        kelvin = TEMPERATURE.read(written_temperature[0], v.Context("stored_at", ""))
    return Cohort(age, units, normalise_temperature(kelvin, tables.usual), "", item.span)


def _table_cohorts(name: str, target: str, table: Table, tables: TableReader) -> list[Cohort]:
    """Return a cohort for each row of an open table, and close the table. Raise `ModelError` if any row is invalid."""
    numbers = NumberReader(table)
    rows = tables.without_unknown_items(table, data_rows(table, numbers))
    rows = rows_of_item(table, tables, table.request.item or target, rows)
    ages, temperatures = AgeReader(table, numbers, tables.time_unit), TemperatureReader(table, numbers, tables.usual)

    def cohort_in(row: int) -> Cohort:
        age, units = ages.required(row), numbers.count(row, "count")
        if not units:
            raise table.error_at(row, "count", "this cohort has no units", "delete the row, or correct its `count`")
        lot = table.text(row, "lot") or table.request.defaults.get("lot", "")
        where = Cell(table, row, "age" if "age" in table.columns else "count")
        return Cohort(age, units, temperatures.kelvin(row), lot, where)

    cohorts = list(read_each_row(rows, cohort_in).values())
    if not cohorts:
        raise table.error_at(table.heading_row, "count", "no row has a cohort to read")
    # Even a new unit is stored during the period, so the temperature of every row matters.
    temperatures.warn_of_missed_temperatures(rows, set(rows))
    ages.finish(rows)
    warn_of_unread_columns(table, WhatWasRead(rows))
    table.warnings += duplicate_rows([RowsRead(table, rows, [name] * len(rows))])
    tables.close(table, [name], _totals(target, cohorts), ())
    return cohorts


def _totals(target: str, cohorts: list[Cohort]) -> dict[str, str]:
    """Describe the units that were read at each storage temperature."""
    sizes, units = Counter(cohort.stored_at for cohort in cohorts), Counter[float]()
    for cohort in cohorts:
        units[cohort.stored_at] += cohort.units
    return {
        f"{target} at {celsius(kelvin)}"
        if kelvin
        else target: f"{digits.counted(units[kelvin], 'unit')} in {digits.counted(size, 'cohort')}"
        for kelvin, size in sizes.items()
    }
