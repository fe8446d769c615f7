"""This module reads the data points of a `measurement`, `drift` or `hazard` from a table."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from relspec.diagnostics import listing
from relspec.model.keys.values import Options
from relspec.model.logs.measured_units import with_lots_and_dates, with_repeats_averaged
from relspec.model.logs.points import Point
from relspec.model.logs.tables import TableReader
from relspec.quantities import digits
from relspec.quantities.temperatures import SERVICE_TEMPERATURE, normalise_temperature
from relspec.tables.ages import AgeReader
from relspec.tables.cells import NumberReader
from relspec.tables.contents import WhatWasRead
from relspec.tables.duplicates import RowsRead, duplicate_rows
from relspec.tables.grid import text_of
from relspec.tables.rates import convert_rate
from relspec.tables.requests import quoted
from relspec.tables.selection import data_rows, filter_rows
from relspec.tables.table import BLANKS, Cell, Table, read_each_row
from relspec.tables.temperature_cells import TemperatureReader
from relspec.tables.unread import warn_of_unread_columns
from relspec.tables.wide import column_conditions


def table_points(name: str, target: str, table: Table, tables: TableReader, options: Options) -> list[Point]:
    """Return the points in an open table, and close the table. Raise `ModelError` if any row is invalid.

    `name` is the analysis, and `target` is the node that it is about.
    """
    numbers = NumberReader(table)
    rows = tables.without_unknown_items(table, data_rows(table, numbers))
    rows = rows_of_item(table, tables, table.request.item or target, rows)
    ages = AgeReader(table, numbers, tables.time_unit)
    reader = _PointReader(table, numbers, ages, tables)
    by_row = read_each_row(rows, lambda row: list(reader.points(row)))
    row_ages = {row: points[-1].age for row, points in by_row.items() if points}
    reader.temperatures.warn_of_missed_temperatures(rows, reader.rows_without_own_temperature)
    read = WhatWasRead(rows, ages=row_ages, within_limits=_rows_within_limits(by_row, options))
    if not table.request.layout.needs_age:
        by_row = with_lots_and_dates(table, by_row, ages)
    if options.values.get("repeats"):
        by_row = with_repeats_averaged(table, by_row, options.given["repeats"])
    points = [point for of_row in by_row.values() for point in of_row]
    if not points:
        raise table.error_at(table.heading_row, table.value_columns[0], "no row has a value to read")
    ages.finish(rows)
    if table.request.layout.needs_age and "lot" in table.columns and options.values.get("batches") is None:
        points = _with_small_lots_pooled(table, points)
    warn_of_unread_columns(table, read)
    table.warnings += duplicate_rows([RowsRead(table, list(by_row), [name] * len(by_row))])
    batch_sizes = Counter(point.batch or target for point in points)
    totals = {batch: digits.counted(size, "point") for batch, size in batch_sizes.items()}
    tables.close(table, [name], totals, (point.where for point in points))
    return points


def _rows_within_limits(by_row: dict[int, list[Point]], options: Options) -> frozenset[int]:
    """Return the rows whose values are not known to be beyond a limit."""
    lower, upper = (
        limit if isinstance(limit := options.values.get(key), float) else None for key in ("lower", "upper")
    )
    return frozenset(
        row
        for row, points in by_row.items()
        if all((lower is None or point.value >= lower) and (upper is None or point.value <= upper) for point in points)
    )


def rows_of_item(table: Table, tables: TableReader, item: str, rows: list[int]) -> list[int]:
    """Return the rows that are about the item, or about a node of the same design.

    Rows of different items are never pooled. If the table has several items and it is not clear which rows are meant,
    that is an error. A table with a single other item is read with a warning, unless `others = skip` is set.
    """
    texts = table.distinct_texts("item", rows)
    design = tables.nodes[item].design or item

    def names_the_item(cell: object) -> bool:
        return any((tables.nodes[name].design or name) == design for name in tables.nodes_called(text_of(cell)))

    if len(texts) < 2 and not table.request.skips_others:
        if texts and (named := tables.nodes_called(texts[0])) and not names_the_item(texts[0]):
            message = f"these rows are about `{texts[0]}`, but they are read as values of `{item}`"
            table.warn("suspect-column", rows[0], "item", message, f"if that is intended, add `item = {named[0]}`")
        return rows
    if len(texts) == len(rows) and "item" not in table.request.headings and not any(map(tables.nodes_called, texts)):
        table.leave_unread("item", "it names no node, and seems to number the specimens")
        return rows
    item_cells = set(map(table.cells("item").__getitem__, rows))
    all_name_nodes = all(tables.nodes_called(text_of(cell)) for cell in item_cells)
    if "item" in table.columns and not (all_name_nodes and any(map(names_the_item, texts))):
        heading, example = quoted(table.heading("item")), next(filter(names_the_item, texts), "…")
        message = f"this table has rows about {listing(texts)}, which cannot be pooled"
        hint = (
            f"choose one, as in `where = {{ {heading} = {quoted(example)} }}`; or, if all are units of "
            f"`{item}`, add `{table.key_to_ignore('item')}`"
        )
        raise table.error_at(table.heading_row, "item", message, hint)
    return filter_rows(table, rows, "item", names_the_item, "another item") if texts else rows


class _PointReader:
    """A reader of the points in each row of one table."""

    def __init__(self, table: Table, numbers: NumberReader, ages: AgeReader, tables: TableReader) -> None:
        self._table, self._numbers, self._ages, self._tables = table, numbers, ages, tables
        self._conditions = column_conditions(table, tables.time_unit)
        self.temperatures = TemperatureReader(table, numbers, tables.usual)
        # The rows of a drift that have an aged point whose temperature is not in its column's heading.
        self.rows_without_own_temperature: set[int] = set()

    def points(self, row: int) -> Iterator[Point]:
        """Yield a point for each column of values in a row."""
        table, layout = self._table, self._table.request.layout
        has_several_columns = len(table.value_columns) > 1
        for index, condition in self._conditions.items():
            heading = table.heading(index)
            if has_several_columns and table.text(row, index) in BLANKS:
                table.skip(f"no value under {heading}", [row])
                continue
            measured = self._numbers.measured_value(row, index)
            if measured is None:
                reason = f"a value below a limit under {heading}" if has_several_columns else "a value below a limit"
                table.skip(reason, [row])
                continue
            age = condition.age
            if age is None:
                age = self._ages.required(row) if layout.needs_age else 0.0
            if "rate" in layout.columns:
                value = convert_rate(table, row, index, measured, self._tables.time_unit, self._ages.units_seen)
            else:
                value = float(measured.number)
            batch = " ".join(filter(None, (self._batch(row), condition.batch))) if layout.is_of_drift else ""
            kelvin = self._kelvin(row, condition.kelvin) if age and layout.is_of_drift else SERVICE_TEMPERATURE
            where = Cell(table, row, "age" if layout.needs_age and condition.age is None else index)
            yield Point(age, value, batch, where, measured.is_percent, kelvin)

    def _batch(self, row: int) -> str:
        table = self._table
        return table.text(row, "batch" if "batch" in table.columns else "lot") or table.request.defaults.get("lot", "")

    def _kelvin(self, row: int, in_heading: float | None) -> float:
        if in_heading is not None:
            return normalise_temperature(in_heading, self._tables.usual)
        self.rows_without_own_temperature.add(row)
        return self.temperatures.kelvin(row)


def _with_small_lots_pooled(table: Table, points: list[Point]) -> list[Point]:
    """Return the points with the lots that cannot have a regression line of their own merged into one batch."""
    table.remarks[table.columns["lot"]] = "batch"
    ages_by_lot: dict[str, set[float]] = {}
    for point in points:
        ages_by_lot.setdefault(point.batch, set()).add(point.age)
    pooled = _lots_to_pool(points, ages_by_lot)
    if len(pooled) < 2:
        return points
    message = (
        f"the lots {listing(filter(None, pooled))} are pooled, because some have too few points for a line of their own"
    )
    hint = f"pooling can hide a bad lot among good ones; if the lots are alike, add `{table.key_to_ignore('lot')}`"
    table.warn("suspect-column", table.heading_row, "lot", message, hint)
    batch = "" if len(pooled) == len(ages_by_lot) else " + ".join(filter(None, pooled))
    return [point._replace(batch=batch) if point.batch in pooled else point for point in points]


def _lots_to_pool(points: list[Point], ages_by_lot: dict[str, set[float]]) -> list[str]:
    """Return the lots that must share one line. The points without a lot count as a lot with an empty name.

    A line needs two different ages and uses up two points. At least one point must remain to estimate the scatter.
    """
    pooled = [lot for lot, ages in ages_by_lot.items() if len(ages) < 2 or not lot]
    other_sizes = Counter(point.batch for point in points if point.batch not in pooled)
    if pooled and other_sizes:
        # If the pool still has only one age, or has no name, the smallest other lot joins it.
        pooled_ages = {age for lot in pooled for age in ages_by_lot[lot]}
        if len(pooled_ages) < 2 or pooled == [""]:
            pooled.append(min(other_sizes, key=other_sizes.__getitem__))
    line_count = len(ages_by_lot) - len(pooled) + (1 if pooled else 0)
    return list(ages_by_lot) if len(points) <= 2 * line_count else pooled
