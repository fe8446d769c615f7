"""This module decides when an error in a column only means that the column should be left unread.

A heading such as `suspects` had no meaning in the first release, so a log may use it for anything. If such a column was
matched only by its heading and causes an error, the model is read again without it, and the error becomes a warning.
"""

from __future__ import annotations

from collections.abc import Iterable

from relspec.diagnostics import Diagnostic
from relspec.tables.grid import text_of
from relspec.tables.table import BLANKS, Table

# If most cells of one of these columns are valid, it is what its heading says, and a result without it would be wrong.
_QUANTITIES = ("age", "made", "stored_at", "effectiveness", "count", "entered")
_PART_LISTS = ("parts_worked", "parts_failed", "suspects")


def unusable_columns(
    table: Table, errors: Iterable[Diagnostic], has_service_temperature: bool
) -> dict[str, Diagnostic]:
    """Return the dispensable columns of a table that cause errors, each with the first of its errors."""
    dispensable = {index: column for column, index in table.columns.items() if table.is_dispensable(column)}
    unusable: dict[str, Diagnostic] = {}
    for error in errors:
        row = error.line - 1
        if error.file != table.name or not 0 <= row < len(table.rows):
            continue
        column = dispensable.get(error.column - 1)
        for helper, ages in (("unit", "age"), ("date", "made")):
            # Without their unit or their second date, the ages cannot be used either.
            if table.index(helper) == error.column - 1 and ages in dispensable.values():
                unusable.setdefault(ages, error)
        if column and not (column in _QUANTITIES and _is_mostly_valid(table, column)):
            unusable.setdefault(column, error)
        elif error.code == "acceleration" and "stored_at" in dispensable.values() and not has_service_temperature:
            # In a model without temperatures, the one temperature of a whole table may well be that of service.
            if len(table.distinct_texts("stored_at")) == 1:
                unusable.setdefault("stored_at", error)
        elif error.code == "impossible-evidence":
            # This error points at the whole row, but it may be what the row says of its parts that is impossible.
            for part_list in _PART_LISTS:
                if part_list in dispensable.values() and text_of(table.cells(part_list)[row]) not in BLANKS:
                    unusable.setdefault(part_list, error)
    return unusable


def _is_mostly_valid(table: Table, column: str) -> bool:
    """Return whether at least half of a column's filled cells contain a digit and have caused no error."""
    cells, invalid_rows = table.cells(column), table.invalid_rows.get(table.columns[column], set())
    if table.heading_row in invalid_rows:
        return False
    invalid = {text_of(cells[row]) for row in invalid_rows}
    filled = [text for row in table.filled_rows if (text := text_of(cells[row])) not in BLANKS]
    return 2 * sum(1 for text in filled if text not in invalid and text.lstrip("-+")[:1].isdigit()) >= len(filled)
