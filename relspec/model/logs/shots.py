"""This module reads the shots of a `sensitivity` test, from an inline list or from a table.

A row of a table has a `level`, and either a `result` or both `trials` and `responses`. A test that is still in progress
may have no rows yet, or may end with rows that are prepared but have no result.
"""

from __future__ import annotations

from relspec.diagnostics import refusal
from relspec.model.keys import values as v
from relspec.model.logs.measured_units import with_lots_and_dates
from relspec.model.logs.point_tables import rows_of_item
from relspec.model.logs.points import Point
from relspec.model.logs.tables import TableReader
from relspec.quantities import digits
from relspec.syntax import tree
from relspec.tables.ages import AgeReader
from relspec.tables.cells import NumberReader
from relspec.tables.contents import WhatWasRead
from relspec.tables.duplicates import RowsRead, duplicate_rows
from relspec.tables.grid import text_of
from relspec.tables.result_words import OutcomeReader
from relspec.tables.selection import data_rows, without_skipped_outcomes
from relspec.tables.table import Cell, Table, read_each_row
from relspec.tables.unread import warn_of_unread_columns

_LEVEL = v.number("a number below 1e100", lambda x: abs(x) < 1e100)


def inline_shots(item: tree.Value) -> Point:
    """Return the row of shots for `(level, responses)`, which is one unit, or for `(level, responses, trials)`."""
    if not isinstance(item, tree.Sequence) or len(item.items) not in (2, 3):
        message = "a shot is written `(level, 1)` for a response and `(level, 0)` for none"
        hint = (
            "several units are written `(level, responses, trials)`; note that a decimal is written with "
            "a point, not a comma"
        )
        raise refusal("data", item.span, message, hint)
    written_level, written_responses, *written_trials = item.items
    level = _LEVEL.read(written_level, v.Context("level", ""))
    responses = v.COUNT.read(written_responses, v.Context("responses", ""))
    trials = v.count(1).read(written_trials[0], v.Context("trials", "")) if written_trials else 1
    if responses > trials:
        message = f"{responses:,} responses are more than {digits.counted(trials, 'trial')}"
        raise refusal("data", item.span, message, "the order is `(level, responses, trials)`")
    return Point(0.0, level, "", item.span, written_level.span.text.endswith("%"), units=trials, responses=responses)


def table_shots(name: str, target: str, table: Table, tables: TableReader) -> list[Point]:
    """Return the rows of shots in an open table, and close the table. Raise `ModelError` if any row is invalid.

    `name` is the analysis, and `target` is the node that it is about.
    """
    _skip_prepared_rows(table)
    numbers = NumberReader(table)
    rows = tables.without_unknown_items(table, data_rows(table, numbers)) if table.filled_rows else []
    rows = rows_of_item(table, tables, table.request.item or target, rows)
    outcomes = OutcomeReader(table) if "result" in table.columns else None
    if outcomes:
        rows = without_skipped_outcomes(table, rows, outcomes)
        if "responses" not in table.columns:
            outcomes.check(rows)
    by_row: dict[int, list[Point]] = {}
    for row, point in read_each_row(rows, lambda row: _row_of_shots(table, numbers, outcomes, row)).items():
        if point.units:
            by_row[row] = [point]
        else:
            table.skip("no units", [row])
    by_row = with_lots_and_dates(table, by_row, AgeReader(table, numbers, tables.time_unit))
    points = [point for (point,) in by_row.values()]
    warn_of_unread_columns(table, WhatWasRead(rows))
    table.warnings += duplicate_rows([RowsRead(table, list(by_row), [name] * len(by_row))])
    table.remarks.setdefault(table.columns["level"], "level")
    shots, responses = sum(point.units for point in points), sum(point.responses for point in points)
    total = f"{digits.counted(shots, 'shot')}, {digits.counted(responses, 'response')}"
    tables.close(table, [name], {target: total}, (point.where for point in points))
    return points


def _skip_prepared_rows(table: Table) -> None:
    """Leave out the rows at the end that have no outcome yet, with a warning for any that already has a level."""
    outcomes = table.cells("responses" if "responses" in table.columns else "result")
    prepared: list[int] = []
    while table.filled_rows and not text_of(outcomes[table.filled_rows[-1]]):
        prepared.append(table.filled_rows.pop())
    table.skip("no result yet", sorted(prepared))
    if with_level := sorted(row for row in prepared if any(map(str.isdigit, text_of(table.cells("level")[row])))):
        message = "this row has a level but no result yet, so it is not read"
        if len(with_level) > 1:
            message += f"; this applies to {len(with_level):,} rows in total"
        table.warn("skipped-row", with_level[0], "level", message, "fill in the result after the shot")


def _row_of_shots(table: Table, numbers: NumberReader, outcomes: OutcomeReader | None, row: int) -> Point:
    level = numbers.exact_value(row, "level")
    if "responses" in table.columns:
        trials, responses = numbers.count(row, "trials"), numbers.count(row, "responses")
        if responses > trials:
            message = f"{responses:,} responses are more than {digits.counted(trials, 'trial')}"
            raise table.error_at(row, "responses", message)
    else:
        assert outcomes is not None
        trials = numbers.count(row, "count") if table.text(row, "count") else 1
        responses = trials if outcomes.passed(row) else 0
    where = Cell(table, row, "level")
    return Point(0.0, float(level.number), "", where, level.is_percent, units=trials, responses=responses)
