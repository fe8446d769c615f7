"""This module chooses the rows of a table that are read, and records a reason for each row that is skipped."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable
from typing import Any

from relspec.diagnostics import listing, refusal, suggestion
from relspec.tables import words
from relspec.tables.cells import NumberReader
from relspec.tables.cumulative import take_differences
from relspec.tables.grid import folded, heading_key, text_of
from relspec.tables.requests import COUNTS
from relspec.tables.result_words import SKIP, OutcomeReader
from relspec.tables.summaries import without_summaries
from relspec.tables.table import MISSING_MARKS, Column, Table
from relspec.tables.totals import without_totals

# `fill = down` applies to the columns that describe a group of rows, and never to results, counts or values.
_FILLED_DOWN = (
    "item",
    "batch",
    "lot",
    "kind",
    "weight",
    "stored_at",
    "age",
    "unit",
    "made",
    "date",
    "duration",
    "entered",
)


def data_rows(table: Table, numbers: NumberReader) -> list[int]:
    """Return the rows of data: the filled rows that are not summaries, totals or notes, and that satisfy `where`."""
    rows = table.filled_rows
    if not rows:
        raise table.error_at(table.heading_row, 0, "there are no rows under these headings")
    if table.separator:
        _check_row_widths(table, rows)
    rows = without_summaries(table, numbers, rows)
    if table.request.layout.has_counts:
        rows = without_totals(table, numbers, rows)
    rows = all_rows = _without_notes(table, rows)
    if table.request.fills_down:
        _fill_down(table, rows)
    for heading, wanted in table.request.where.items():
        rows = _apply_where(table, rows, heading, wanted)
    take_differences(table, numbers, all_rows, rows)
    # Skipping a cohort would make a forecast too low, so a missing value in a fleet is left to cause an error.
    return rows if table.request.layout.is_of_fleet else _without_missing_values(table, rows)


def _fill_down(table: Table, rows: list[int]) -> None:
    """Give each blank cell the value above it, in the columns that describe groups of rows or that `where` names."""
    # In a table of lifetimes the age is the result.
    names = [name for name in _FILLED_DOWN if name != "age" or not table.request.layout.is_of_lifetimes]
    indices = {table.columns[name] for name in names if name in table.columns}
    for index in indices | {_where_column(table, heading) for heading in table.request.where}:
        cells, above, filled = table.cells(index), None, {}
        for row in rows:
            if text_of(cells[row]):
                above = cells[row]
            else:
                filled[row] = above
        table.replace_cells(index, filled)


def _without_missing_values(table: Table, rows: list[int]) -> list[int]:
    """Return the rows that have no mark for a missing value in a column that they need, and warn of the others."""
    request = table.request
    names = [*COUNTS, "result", "count", "responses", "entered"]
    if request.layout.needs_age:
        # Among intervals, a missing end has a meaning of its own.
        names += ["stored_at"] if table.has_intervals_only else ["stored_at", "age"]
    own_words = {text for texts in (request.outcomes or {}).values() for text in texts}
    marks = set(MISSING_MARKS) - own_words
    for index in [*(table.columns[name] for name in names if name in table.columns), *table.value_columns]:
        cells = table.cells(index)
        marked = {cell for cell in set(cells) if isinstance(cell, str) and cell.strip() in marks}
        missing = [row for row in rows if cells[row] in marked] if marked else []
        if not missing:
            continue
        heading = table.heading(index)
        message = f"`{cells[missing[0]].strip()}` marks a missing value under `{heading}`, so it is skipped"
        if len(missing) > 1:
            message += f"; this applies to {len(missing):,} values in total"
        table.warn("skipped-row", missing[0], index, message, "check that no value is missing because its unit failed")
        if index in table.value_columns and len(table.value_columns) > 1:
            table.replace_cells(index, dict.fromkeys(missing))
        elif len(missing) == len(rows):
            raise table.error_at(missing[0], index, f"every value under `{heading}` is missing")
        else:
            table.skip("a missing value", missing)
            rows = [row for row in rows if cells[row] not in marked]
    return rows


def filter_rows(table: Table, rows: list[int], column: Column, keep: Callable[[Any], bool], reason: str) -> list[int]:
    """Return the rows whose cell in a column satisfies `keep`, and record the others as skipped for the reason."""
    cells = table.cells(column)
    dropped = {cell for cell in set(map(cells.__getitem__, rows)) if not keep(cell)}
    if not dropped:
        return rows
    table.skip(reason, (row for row in rows if cells[row] in dropped))
    return [row for row in rows if cells[row] not in dropped]


def _check_row_widths(table: Table, rows: list[int]) -> None:
    """Raise an error if a row of a text file has cells beyond the headings, as an unquoted separator would cause."""
    width = len(table.headings)
    for row in rows:
        if len(table.rows[row]) > width and any(map(text_of, table.rows[row][width:])):
            hint = f"a cell that contains `{table.separator}` must be in quotes"
            raise table.error_at(row, width, "this row has more cells than there are headings", hint)


def _without_notes(table: Table, rows: list[int]) -> list[int]:
    """Return the rows that are not notes, and warn if any are."""
    indices_read = {*table.columns.values(), *table.value_columns}
    # Every row of data has an outcome or a value. So only rows with a blank or a phrase there need to be examined.
    essential_columns = table.value_columns or [
        table.columns[column]
        for column in ("result", "failed", "trials", "passes", "since", "age", "count")
        if column in table.columns
    ]
    cells = table.cells(essential_columns[0])
    not_data = {cell for cell in set(cells) if not text_of(cell) or (isinstance(cell, str) and cell.count(" ") > 2)}
    notes = {row for row in rows if cells[row] in not_data and _is_note(table, row, indices_read)}
    if not notes:
        return rows
    table.skip("no data", sorted(notes))
    message = f"this row has no data under {listing(map(table.heading, sorted(indices_read)), 'or')}, and is not read"
    if len(notes) > 1:
        message += f"; this applies to {len(notes):,} rows in total"
    hint = 'if it is only a remark, add `allow = ["skipped-row"]` to the requirement'
    table.warn("skipped-row", min(notes), 0, message, hint)
    return [row for row in rows if row not in notes]


def _is_note(table: Table, row: int, indices_read: set[int]) -> bool:
    """Return whether a row has nothing in any column that is read, or consists of a single cell of prose."""
    filled = {index: text for index, cell in enumerate(table.rows[row]) if (text := text_of(cell))}
    if indices_read.isdisjoint(filled):
        return True
    if len(filled) > 1 or len(table.headings) <= 1:
        return False
    (text,) = filled.values()
    # A result may have up to three words.
    max_spaces = 2 if table.index("result") in filled else 0
    is_footnote = text[0] in "*#†" and " " in text
    is_prose = text.count(" ") > max_spaces or is_footnote or text.endswith(":")
    is_quantity = re.fullmatch(r"[0-9.,]+ \w+", text)
    return is_prose and not table.request.nodes_called(text) and not is_quantity


def _comparable(cell: Any) -> str | float:
    """Return the form in which `where` compares a cell, so that `2,5` equals `2.50` and a time of day is dropped."""
    if isinstance(cell, datetime.datetime):
        cell = cell.date()
    text = folded(cell)
    is_plain_number = words.looks_like_a_number(text) and re.fullmatch(r"-?(?:0|[1-9][0-9]*)(?:[.,][0-9]{1,2})?", text)
    return float(text.replace(",", ".")) if is_plain_number else text


def _where_column(table: Table, heading: str) -> int:
    """Return the index of the column that `where` names, either by its heading or by its column name."""
    keys = list(map(heading_key, table.headings))
    if heading_key(heading) in keys:
        return keys.index(heading_key(heading))
    if heading in table.columns:
        return table.columns[heading]
    headings = list(filter(None, table.headings))
    message = f"`where` names the column `{heading}`, but `{table.name}` has no such column"
    hint = suggestion(heading, headings, f"its columns are {listing(headings, most=30)}")
    raise refusal("table", table.request.asked_at, message, hint)


def _apply_where(table: Table, rows: list[int], heading: str, wanted: tuple[str, ...]) -> list[int]:
    """Return the rows that have one of the wanted texts under a heading.

    It is an error if there are none. A wanted text that no row has, and a row skipped for a blank cell, get warnings.
    """
    index, asked_at = _where_column(table, heading), table.request.asked_at
    cells, actual_heading = table.cells(index), table.headings[index]
    present, allowed = table.distinct_texts(index, rows), set(map(_comparable, wanted))
    table.remarks.setdefault(index, "selects rows, by `where`")
    kept = filter_rows(table, rows, index, lambda cell: _comparable(cell) in allowed, f"`where` on {actual_heading}")
    found = set(map(_comparable, set(map(cells.__getitem__, kept))))
    if absent := [text for text in wanted if _comparable(text) not in found]:
        message = f"no row has {listing(absent, 'or')} under `{actual_heading}`"
        unwanted = [text for text in present if _comparable(text) not in allowed]
        hint = suggestion(absent[0], unwanted, f"its values are {listing(present, most=20)}")
        if not kept:
            raise refusal("table", asked_at, message, hint)
        table.warn("suspect-column", table.heading_row, index, message, hint)
    if not kept:
        hint = f"`{actual_heading}` has {listing(present, most=20)}"
        raise refusal("table", asked_at, "`where` matches no row", hint)
    blank_cells = {cell for cell in set(cells) if not text_of(cell)}
    first_blank_row = next((row for row in rows if cells[row] in blank_cells), None)
    if "" not in allowed and first_blank_row is not None:
        message = f"`where` skips this row and any others like it, because its `{actual_heading}` is blank"
        hint = (
            'if a blank means the same as the cell above, add `fill = down`; to keep blank rows, list `""` in `where`'
        )
        table.warn("skipped-row", first_blank_row, index, message, hint)
    return kept


def without_skipped_outcomes(table: Table, rows: list[int], outcomes: OutcomeReader) -> list[int]:
    """Return the rows whose outcome is not one that the `outcomes` key lists under `skip`."""

    def is_trial(cell: object) -> bool:
        return outcomes.meaning(text_of(cell)) != SKIP

    return filter_rows(table, rows, outcomes.column, is_trial, "an outcome under `skip`")
