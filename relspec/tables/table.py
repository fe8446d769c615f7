"""This module defines `Table`, which gives access to cells by row and column, and makes messages that point at them.

A table also records how each column was read and why each row was skipped, so that `explain` and the report can say so.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from relspec.diagnostics import Diagnostic, Findings, ModelError, Place, listing, refusal, warning
from relspec.tables.grid import PLACEHOLDER, UNCALCULATED, Cells, Grid, text_of
from relspec.tables.requests import Request, ignore_key

_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV|Н/Д|[\w/]+[!?]|#+)|Err:\d+")
# The texts that mean that a cell has no value.
BLANKS = ("", "-", "–", "—")
# Minitab, R and JMP write these for a value that is missing.
MISSING_MARKS = ("*", "NA", "•")
# Reading stops after this many invalid rows. More would say nothing new, and an error costs far more time than a row.
MAX_INVALID_ROWS = 1000
_Content = TypeVar("_Content")
# An error that repeats down a column lists this many of the other rows.
_MAX_ROWS_LISTED = 5
# The reason that is recorded for skipping a row that repeats the headings.
REPEATED_HEADINGS = "repeated headings"
# A column is given by its name, such as `failures`, or by its index.
Column = str | int
T = TypeVar("T")


class Cell(NamedTuple):
    """The location of a cell. It is cheap to make, because its `Place` is computed only when a message needs it."""

    table: Table
    row: int
    column: Column

    @property
    def file(self) -> str:
        """Return the name of the table's file."""
        return self.table.name

    def place(self) -> Place:
        """Return the cell's position as messages show it."""
        return self.table.place(self.row, self.column)


class Table:
    """The cells of one file or sheet, with a record of how its rows and columns were interpreted.

    A row is always an index into `rows`, which includes the rows above the headings. `name` is the file's path.
    """

    def __init__(self, name: str, grid: Grid, cells: Cells, heading_row: int, request: Request) -> None:
        self.name = name
        self.sheet, self.separator = grid.sheet, grid.separator
        self.rows, self.merged_rows = cells.rows, cells.merged_rows
        self.heading_row = heading_row
        self.request = request
        self.headings = [text_of(cell) for cell in self.rows[heading_row]]
        # The index of each column that is read, by its name.
        self.columns: dict[str, int] = {}
        # The names of the columns that were recognised by another tool's heading.
        self.aliased: set[str] = set()
        # The indices of the columns of measured values or rates, of which there may be several.
        self.value_columns: list[int] = []
        # By index, how a column was used, where its name does not say enough. An example is `age, in months`.
        self.remarks: dict[int, str] = {}
        # The rows that were skipped, by the reason.
        self.skipped: dict[str, list[int]] = {}
        # By index, the units that a second row of headings gives.
        self.units_row: dict[int, str] = {}
        self.warnings = Findings()
        # By index, the rows at which a column has caused an error.
        self.invalid_rows: dict[int | None, set[int]] = {}
        self._cells_by_column: dict[int, list[Any]] = {}

    @cached_property
    def filled_rows(self) -> list[int]:
        """Return the rows under the headings that are neither blank nor a repetition of the headings."""
        rows = [row for row in range(self.heading_row + 1, len(self.rows)) if self.rows[row]]
        # For speed, a row is compared in full only if it repeats the first heading.
        index = next((index for index, heading in enumerate(self.headings) if heading), 0)
        cells, first_heading = self.cells(index), self.headings[index : index + 1]
        like_heading = {cell for cell in set(cells) if isinstance(cell, str) and text_of(cell) in first_heading}
        repeats = {
            row for row in rows if cells[row] in like_heading and list(map(text_of, self.rows[row])) == self.headings
        }
        self.skip(REPEATED_HEADINGS, sorted(repeats))
        return [row for row in rows if row not in repeats] if repeats else rows

    @property
    def has_intervals_only(self) -> bool:
        """Return whether this is a table of lifetimes in which `since` and `age` alone say whether a unit failed."""
        return "since" in self.columns and self.columns.keys().isdisjoint({"result", "failed"})

    def index(self, column: Column) -> int | None:
        """Return a column's index, or None if no column is read under that name."""
        return self.columns.get(column) if isinstance(column, str) else column

    def cells(self, column: Column) -> list[Any]:
        """Return a column's cell for every row of the file. A missing cell or column gives None."""
        index = self.index(column)
        if index is None:
            index = -1
        if index not in self._cells_by_column:
            self._cells_by_column[index] = [cells[index] if 0 <= index < len(cells) else None for cells in self.rows]
        return self._cells_by_column[index]

    def replace_cells(self, column: Column, by_row: Mapping[int, Any]) -> None:
        """Change what is read from some cells of a column. Messages still quote the rows as the file has them."""
        cells = self.cells(column)
        for row, cell in by_row.items():
            cells[row] = cell

    def is_dispensable(self, column: str) -> bool:
        """Return whether a column is to be left unread, instead of being refused, if it cannot be used."""
        if column in self.request.headings:
            return False
        if column == "passes":
            return all(self.heading(name).casefold() == name for name in ("trials", "failures"))
        return column in self.request.layout.added_later or (column == "count" and column in self.aliased)

    def leave_unread(self, column: str, reason: str, remedy: str = "") -> None:
        """Stop reading a column that was matched by its heading, with a warning."""
        message = f"the column `{self.heading(column)}` is not read: {reason}"
        key = self.key_to_ignore(column)
        hint = f"{remedy}; or add `{key}`" if remedy and key not in remedy else f"if that is correct, add `{key}`"
        self.warn("unread-column", self.heading_row, column, message, hint)
        self.remarks[self.columns.pop(column)] = f"not read: {reason}"

    def distinct_texts(
        self, column: Column, rows: Iterable[int] | None = None, blanks: Container[str] = BLANKS
    ) -> list[str]:
        """Return a column's different non-blank texts in order of appearance, from `rows` or else all filled rows."""
        cells = dict.fromkeys(map(self.cells(column).__getitem__, self.filled_rows if rows is None else rows))
        return [text for text in dict.fromkeys(map(text_of, cells)) if text not in blanks]

    def memoized(self, column: Column, read: Callable[[int], T]) -> Callable[[int], T]:
        """Wrap a function of a row so that it is computed only once for each distinct cell of the column."""
        cells = self.cells(column)
        results: dict[Any, T] = {}

        def read_once(row: int) -> T:
            if cells[row] not in results:
                results[cells[row]] = read(row)
            return results[cells[row]]

        return read_once

    def heading(self, column: Column) -> str:
        """Return the heading that the file has above a column, or an empty string if there is none."""
        index = self.index(column)
        return self.headings[index] if index is not None and index < len(self.headings) else ""

    def heading_with_unit(self, column: Column) -> str:
        """Return a column's heading, followed in brackets by its entry in the row of units if it has one."""
        index = self.index(column)
        unit = None if index is None else self.units_row.get(index)
        return f"{self.heading(column)} ({unit})" if unit else self.heading(column)

    def label(self, column: Column) -> str:
        """Return what messages call a column: its name, or its heading if it is given by index."""
        return column if isinstance(column, str) else self.heading(column)

    def text(self, row: int, column: Column) -> str:
        """Return a cell's text. Raise an error if it is an uncalculated formula or a spreadsheet error."""
        text, label = text_of(self.cells(column)[row]), self.label(column)
        if text in (UNCALCULATED, PLACEHOLDER):
            message = f"`{label}` is a formula that was never calculated"
            if text == PLACEHOLDER:
                message += ", and its stored 0 is a placeholder"
            hint = "open the workbook in a spreadsheet program, recalculate it and save it"
            raise self.error_at(row, column, message, hint)
        if _SPREADSHEET_ERROR.fullmatch(text):
            raise self.error_at(
                row, column, f"`{label}` contains the spreadsheet error `{text}`", "correct its formula"
            )
        return text

    def place(self, row: int, column: Column) -> Place:
        """Return a cell's position for a message, with the whole row as the quoted line and the cell marked in it."""
        index, divider = self.index(column) or 0, " | "
        texts = [text_of(cell) for cell in self.rows[row]]
        texts += [""] * (index + 1 - len(texts))
        start = sum(len(text) + len(divider) for text in texts[:index])
        return Place(self.name, row + 1, index + 1, divider.join(texts), (start, start + len(texts[index])))

    def error_at(self, row: int, column: Column, message: str, hint: str = "") -> ModelError:
        """Return an error that points at a cell, for the caller to raise."""
        self.invalid_rows.setdefault(self.index(column), set()).add(row)
        if self.sheet:
            message += f" (sheet `{self.sheet}`)"
        return refusal("table", self.place(row, column), message, hint)

    def warn(self, code: str, row: int, column: Column, message: str, hint: str) -> None:
        """Record a warning about a cell, which becomes a caveat on every result that depends on the table."""
        # The table stands in as the subject until the nodes that it gives evidence on are known.
        self.warnings.append(warning(code, self.place(row, column), message, hint, [self]))

    def skip(self, reason: str, rows: Iterable[int]) -> None:
        """Record why some rows are not read. This does not remove them from any list of rows."""
        if rows := list(rows):
            self.skipped.setdefault(reason, []).extend(rows)

    def key_to_ignore(self, column: Column) -> str:
        """Return the `ignore` key that would also ignore this column, for use in a hint."""
        return ignore_key(self.request, self.heading(column))


class RowErrors:
    """A collection of the errors in a table's rows. Iterating gives one error for a mistake that repeats down a column.

    `count` is the number of invalid rows.
    """

    def __init__(self) -> None:
        # For each kind of error, its first occurrence and the numbers of all rows that have it.
        self._by_kind: dict[tuple[str, int, str], tuple[Diagnostic, list[int]]] = {}
        self.count = 0

    def add(self, diagnostics: Iterable[Diagnostic]) -> None:
        """Add the errors of one row. Messages that differ only in quoted text and numbers are of the same kind."""
        self.count += 1
        for diagnostic in diagnostics:
            kind = diagnostic.code, diagnostic.column, re.sub(r"`[^`]*`|\d+", "", diagnostic.message)
            _, row_numbers = self._by_kind.setdefault(kind, (diagnostic, []))
            # An error in a heading is raised again for every row.
            if diagnostic.line not in row_numbers[-1:]:
                row_numbers.append(diagnostic.line)

    def __iter__(self) -> Iterator[Diagnostic]:
        for first, (_, *other_rows) in self._by_kind.values():
            if not other_rows:
                yield first
                continue
            shown = [str(number) for number in other_rows[:_MAX_ROWS_LISTED]]
            if len(other_rows) > _MAX_ROWS_LISTED:
                shown.append("more")
            noun = "rows" if len(other_rows) > 1 else "row"
            yield replace(first, message=f"{first.message}; the same problem is in {noun} {listing(shown, quote='')}")


def read_each_row(rows: Iterable[int], read: Callable[[int], _Content]) -> dict[int, _Content]:
    """Return what `read` gives for each row. If any rows are invalid, raise one `ModelError` that covers them all."""
    by_row, errors = {}, RowErrors()
    for row in rows:
        try:
            by_row[row] = read(row)
        except ModelError as problem:
            errors.add(problem.diagnostics)
            if errors.count > MAX_INVALID_ROWS:
                break
    if errors.count:
        raise ModelError(errors)
    return by_row
