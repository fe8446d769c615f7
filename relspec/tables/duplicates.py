"""Rows that seem to be on record twice."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from relspec.diagnostics import Diagnostic, warning
from relspec.tables.grid import folded, text_of
from relspec.tables.table import BLANKS, Table

# Fewer distinct rows than this can repeat by chance.
_TELLING = 3
_NO_SERIAL = (*BLANKS, "n/a", "na", "none", "unknown", "?", "tbd")


class Rows(NamedTuple):
    """The rows of a table that were read, each with its node."""

    table: Table
    rows: list[int]
    items: list[str]

    def texts(self) -> list[tuple[str, ...]]:
        cells = self.table.rows
        return [
            (item, *filter(None, map(text_of, cells[row]))) for row, item in zip(self.rows, self.items, strict=True)
        ]


def duplicate_rows(logs: list[Rows]) -> Iterator[Diagnostic]:
    """One warning for each table at most."""
    serials: dict[tuple[str, str], tuple[Table, int]] = {}
    texts = [log.texts() for log in logs] if len(logs) > 1 else []
    for index, log in enumerate(logs):
        earlier = (logs[other] for other in range(index) if _repeats(texts[index], texts[other]))
        if problem := _repeated_serial(log, serials) or _pasted_twice(log) or _same_as(log, next(earlier, None)):
            row, column, message, hint = problem
            yield warning("duplicate-rows", log.table.place(row, column), message, hint, set(log.items))


Problem = tuple[int, str | int, str, str]


def _repeated_serial(log: Rows, serials: dict[tuple[str, str], tuple[Table, int]]) -> Problem | None:
    table, cells, repeats = log.table, log.table.cells("serial"), []
    for row, item in zip(log.rows, log.items, strict=True) if "serial" in table.columns else ():
        serial = text_of(cells[row]).casefold()
        if serial not in _NO_SERIAL and (first := serials.setdefault((item, serial), (table, row))) != (table, row):
            repeats.append((row, item, first))
    if not repeats:
        return None
    row, item, (first_table, first_row) = repeats[0]
    message = f"`{item}` has the serial `{text_of(cells[row])}` here and in row {first_row + 1}"
    message += f" of `{first_table.name}`" * (first_table is not table) + f"; {len(repeats):,} rows repeat one" * (
        len(repeats) > 1
    )
    return (
        row,
        "serial",
        message,
        f"each row counts as a trial of its own; if that is right, add `{table.ignoring('serial')}`",
    )


def _pasted_twice(log: Rows) -> Problem | None:
    cells, half = log.table.rows, len(log.rows) // 2
    if (
        not half
        or len(log.rows) % 2
        or any(cells[a] != cells[b] for a, b in zip(log.rows[:half], log.rows[half:], strict=True))
    ):
        return None
    has_headings_between = any(
        log.rows[half - 1] < row < log.rows[half] for row in log.table.skipped.get("the headings again", ())
    )
    distinct = {tuple(map(folded, cells[row])) for row in log.rows[:half]}
    if len(distinct) < (2 if has_headings_between else _TELLING):
        return None
    return (
        log.rows[half],
        0,
        "from here on the table repeats its first half, row for row",
        "if it was pasted twice, delete one copy",
    )


def _repeats(texts: list[tuple[str, ...]], earlier: list[tuple[str, ...]]) -> bool:
    """The same rows in any order; or all the rows of one, as when a log was exported again after it had grown."""
    shorter, longer = sorted((Counter(texts), Counter(earlier)), key=Counter.total)
    return bool(shorter) and (
        shorter == longer or (len(shorter) >= _TELLING and len(shorter) > shorter.total() / 2 and shorter <= longer)
    )


def _same_as(log: Rows, earlier: Rows | None) -> Problem | None:
    if earlier is None:
        return None
    other = f"`{earlier.table.name}`" + f" (sheet `{earlier.table.sheet}`)" * bool(earlier.table.sheet)
    return (
        log.rows[0],
        0,
        f"this table has the same rows as {other}, so they count twice",
        "if they are the same trials, read only one",
    )
