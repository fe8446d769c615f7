"""This module warns about rows that seem to be recorded twice.

It looks for a repeated serial number, a table that was pasted twice, and two tables with the same rows.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from relspec.diagnostics import Diagnostic, warning
from relspec.tables.grid import folded, text_of
from relspec.tables.table import BLANKS, REPEATED_HEADINGS, Column, Table

# Fewer distinct rows than this can repeat by chance.
_MIN_DISTINCT_ROWS = 3
# An up-and-down test visits few levels, so it can repeat a shorter run of shots by chance.
_MIN_REPEATED_SHOTS = 10
_NO_SERIAL = (*BLANKS, "n/a", "na", "none", "unknown", "?", "tbd")


class RowsRead(NamedTuple):
    """The rows that were read from one table. `items[i]` is the node, or the analysis, that `rows[i]` belongs to."""

    table: Table
    rows: list[int]
    items: list[str]

    def texts(self) -> list[tuple[str, ...]]:
        """Return each row as its item followed by the texts of its filled cells, for comparison with other tables."""
        cells = self.table.rows
        return [
            (item, *filter(None, map(text_of, cells[row]))) for row, item in zip(self.rows, self.items, strict=True)
        ]


class _Duplicate(NamedTuple):
    """The position and the text of a warning about duplicated rows."""

    row: int
    column: Column
    message: str
    hint: str


def duplicate_rows(logs: list[RowsRead]) -> Iterator[Diagnostic]:
    """Yield at most one warning for each table whose rows repeat each other or those of an earlier table."""
    first_uses: dict[tuple[str, str], tuple[Table, int]] = {}
    texts = [log.texts() for log in logs] if len(logs) > 1 else []
    for index, log in enumerate(logs):
        originals = (logs[earlier] for earlier in range(index) if _have_same_rows(texts[index], texts[earlier]))
        found = _repeated_serial(log, first_uses) or _pasted_twice(log) or _copy_of(log, next(originals, None))
        if found:
            place = log.table.place(found.row, found.column)
            yield warning("duplicate-rows", place, found.message, found.hint, set(log.items))


def serial_in(table: Table, row: int) -> str:
    """Return a row's serial number in lower case, or an empty string if it has none."""
    serial = text_of(table.cells("serial")[row]).casefold()
    return "" if serial in _NO_SERIAL else serial


def _repeated_serial(log: RowsRead, first_uses: dict[tuple[str, str], tuple[Table, int]]) -> _Duplicate | None:
    """Describe the first row whose item already has the same serial number, in this table or an earlier one.

    `first_uses` maps an item and a serial number to the table and row that first had them. This function adds to it.
    """
    table = log.table
    if "serial" not in table.columns:
        return None
    cells, repeats = table.cells("serial"), []
    is_measurement = not table.request.layout.has_outcomes
    lots = table.cells("batch" if "batch" in table.columns else "lot")
    for row, item in zip(log.rows, log.items, strict=True):
        if serial := serial_in(table, row):
            # In a table of values, serial numbers may start again in each lot.
            unit = f"{text_of(lots[row])} {serial}" if is_measurement else serial
            first_use = first_uses.setdefault((item, unit), (table, row))
            if first_use != (table, row):
                repeats.append((row, item, first_use))
    if not repeats:
        return None
    row, item, (first_table, first_row) = repeats[0]
    message = f"`{item}` has the serial number `{text_of(cells[row])}` here and in row {first_row + 1}"
    if first_table is not table:
        message += f" of `{first_table.name}`"
    if len(repeats) > 1:
        message += f"; {len(repeats):,} rows repeat a serial number"
    hint = f"each row counts as a separate trial; if that is correct, add `{table.key_to_ignore('serial')}`"
    if is_measurement:
        hint = (
            "each row counts as a separate unit; add `repeats = mean` to average the readings of each "
            f"unit; or, if they are different units, add `{table.key_to_ignore('serial')}`"
        )
    return _Duplicate(row, "serial", message, hint)


def _pasted_twice(log: RowsRead) -> _Duplicate | None:
    """Describe a table whose second half repeats its first half, row for row."""
    cells, half = log.table.rows, len(log.rows) // 2
    if not half or len(log.rows) % 2 or (log.table.request.layout.is_of_shots and half < _MIN_REPEATED_SHOTS):
        return None
    first_half, second_half = log.rows[:half], log.rows[half:]
    if any(cells[first] != cells[second] for first, second in zip(first_half, second_half, strict=True)):
        return None
    # Headings between the halves are further evidence of pasting, so fewer rows are enough.
    repeated_headings = log.table.skipped.get(REPEATED_HEADINGS, ())
    has_headings_between = any(first_half[-1] < row < second_half[0] for row in repeated_headings)
    distinct_rows = {tuple(map(folded, cells[row])) for row in first_half}
    if len(distinct_rows) < (2 if has_headings_between else _MIN_DISTINCT_ROWS):
        return None
    message = "from this row on, the table repeats its first half exactly"
    return _Duplicate(second_half[0], 0, message, "if it was pasted twice, delete one copy")


def _have_same_rows(texts: list[tuple[str, ...]], earlier: list[tuple[str, ...]]) -> bool:
    """Return whether two tables have the same rows in any order, or one contains all the rows of the other.

    The second case arises when a log is exported again after it has grown. It counts only if the shorter table's rows
    are varied enough not to match by chance.
    """
    shorter, longer = sorted((Counter(texts), Counter(earlier)), key=Counter.total)
    if not shorter:
        return False
    is_varied = len(shorter) >= _MIN_DISTINCT_ROWS and len(shorter) > shorter.total() / 2
    return shorter == longer or (is_varied and shorter <= longer)


def _copy_of(log: RowsRead, original: RowsRead | None) -> _Duplicate | None:
    """Describe a table that has the same rows as an earlier one, if there is such an `original`."""
    if original is None:
        return None
    name = f"`{original.table.name}`"
    if original.table.sheet:
        name += f" (sheet `{original.table.sheet}`)"
    message = f"this table has the same rows as {name}, so they count twice"
    return _Duplicate(log.rows[0], 0, message, "if they are the same trials, read only one of the tables")
