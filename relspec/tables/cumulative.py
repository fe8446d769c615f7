"""This module converts running totals, as a growth log keeps them, into the counts of each row."""

from __future__ import annotations

from contextlib import suppress
from itertools import pairwise

from relspec.diagnostics import ModelError
from relspec.tables.aliases import is_cumulative_heading
from relspec.tables.cells import NumberReader
from relspec.tables.grid import folded
from relspec.tables.requests import COUNTS
from relspec.tables.table import Table

# Fewer counts than this often rise by chance.
_MIN_RISING_ROWS = 4


def cumulative_columns(table: Table) -> list[str]:
    """Return the names of the columns of counts whose headings say that they are running totals."""
    return [column for column in COUNTS if is_cumulative_heading(table.heading(column))]


def take_differences(table: Table, numbers: NumberReader, all_rows: list[int], kept_rows: list[int]) -> None:
    """Replace each running total by its increase over the row before. `kept_rows` are those that `where` keeps.

    Totals that never fall run through the whole table. Otherwise each item among the kept rows has its own.
    """
    columns = cumulative_columns(table)
    if not columns:
        return
    by_item: dict[str, list[int]] = {}
    for row in kept_rows:
        by_item.setdefault(folded(table.cells("item")[row]), []).append(row)
    series = list(by_item.values())
    if all(_never_falls(numbers, column, all_rows) for column in columns):
        if len(series) > 1 or kept_rows != all_rows[: len(kept_rows)]:
            message = f"`{table.heading(columns[0])}` is read as one running total over the rows of all kinds"
            hint = "if each kind of row has its own total, give each its own table"
            table.warn("suspect-column", table.heading_row, columns[0], message, hint)
        series = [all_rows]
    for column in COUNTS:
        if column in columns:
            table.replace_cells(
                column, {row: n for rows in series for row, n in _increases(table, numbers, column, rows)}
            )
            table.remarks[table.columns[column]] = f"{column}, as the differences between rows"
        elif len(kept_rows) >= _MIN_RISING_ROWS and _rises(table, numbers, column, series):
            heading = table.heading(column)
            message = (
                f"`{heading}` never decreases, so it could be a running total, but it is read as the count of each row"
            )
            hint = f"if it is a running total, change its heading to `Cumulative {heading}`"
            table.warn("suspect-column", table.heading_row, column, message, hint)


def _rises(table: Table, numbers: NumberReader, column: str, series: list[list[int]]) -> bool:
    """Return whether a column of counts rises more than once, and falls in none of the series of rows."""
    return len(table.distinct_texts(column)) > 2 and all(_never_falls(numbers, column, rows) for rows in series)


def _never_falls(numbers: NumberReader, column: str, rows: list[int]) -> bool:
    with suppress(ModelError):
        return all(earlier <= later for earlier, later in pairwise(numbers.count(row, column) for row in rows))
    return False


def _increases(table: Table, numbers: NumberReader, column: str, rows: list[int]) -> list[tuple[int, int]]:
    """Return each row with the increase of a running total in it. Raise an error if the total falls."""
    increases, before = [], 0
    for row in rows:
        total = numbers.count(row, column)
        if total < before:
            message = f"`{table.heading(column)}` is a running total, but it decreases from {before:,} to {total:,}"
            raise table.error_at(row, column, message, "put the rows in order of time, with the earliest first")
        increases.append((row, total - before))
        before = total
    return increases
