"""The cells under a table's headings, by row and column name, with a record of all that was made of them."""

from __future__ import annotations

import re
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from relspec.diagnostics import Diagnostic, Findings, ModelError, Place, listing, refusal, warning
from relspec.tables.grid import PLACEHOLDER, UNCALCULATED, Cells, Grid, text_of
from relspec.tables.requests import Request, ignore_key

_ERROR_CELL = re.compile(r"#(?:N/A|NV|Н/Д|[\w/]+[!?]|#+)|Err:\d+")
BLANKS = ("", "-", "–", "—")
# Beyond this many, one more says nothing new, and a mistake costs far more time than a row.
MOST_MISTAKEN_ROWS = 1000
Column = str | int
T = TypeVar("T")


class Cell(NamedTuple):
    """A place that is spelt out only when a message needs it."""

    table: Table
    row: int
    column: Column

    def place(self) -> Place:
        return self.table.place(self.row, self.column)


class Table:
    def __init__(self, name: str, grid: Grid, cells: Cells, heading_row: int, request: Request) -> None:
        self.name = name
        self.sheet, self.separator = grid.sheet, grid.separator
        self.rows, self.continued = cells.rows, cells.continued
        self.heading_row = heading_row
        self.request = request
        self.headings = [text_of(cell) for cell in self.rows[heading_row]]
        # The index of each column that is read; and of every column of values, where there may be several.
        self.columns: dict[str, int] = {}
        self.value_columns: list[int] = []
        # What else was made of a column, by its index, and why rows were left out.
        self.remarks: dict[int, str] = {}
        self.skipped: dict[str, list[int]] = {}
        # By index, where a second row of headings gives units.
        self.units_row: dict[int, str] = {}
        self.warnings = Findings()
        self._cells: dict[int, list[Any]] = {}

    @cached_property
    def filled_rows(self) -> list[int]:
        """Every row under the headings that is neither empty nor the headings again."""
        rows = [row for row in range(self.heading_row + 1, len(self.rows)) if self.rows[row]]
        index = next((index for index, heading in enumerate(self.headings) if heading), 0)
        cells, heading = self.cells(index), self.headings[index : index + 1]
        like_it = {cell for cell in set(cells) if isinstance(cell, str) and [text_of(cell)] == heading}
        again = {row for row in rows if cells[row] in like_it and list(map(text_of, self.rows[row])) == self.headings}
        self.skip("the headings again", sorted(again))
        return [row for row in rows if row not in again] if again else rows

    def index(self, column: Column) -> int | None:
        return self.columns.get(column) if isinstance(column, str) else column

    def cells(self, column: Column) -> list[Any]:
        """For every row of the file; all None for a column that it lacks."""
        index = -1 if (found := self.index(column)) is None else found
        if index not in self._cells:
            self._cells[index] = [cells[index] if 0 <= index < len(cells) else None for cells in self.rows]
        return self._cells[index]

    def distinct(self, column: Column, rows: Iterable[int] | None = None, blanks: Container[str] = BLANKS) -> list[str]:
        """The texts in a column, in order, blanks aside."""
        cells = dict.fromkeys(map(self.cells(column).__getitem__, self.filled_rows if rows is None else rows))
        return [text for text in dict.fromkeys(map(text_of, cells)) if text not in blanks]

    def remembering(self, column: Column, read: Callable[[int], T]) -> Callable[[int], T]:
        """`read` of a row, worked out once for each distinct cell of the column."""
        cells = self.cells(column)
        known: dict[Any, T] = {}

        def read_once(row: int) -> T:
            if cells[row] not in known:
                known[cells[row]] = read(row)
            return known[cells[row]]

        return read_once

    def heading(self, column: Column) -> str:
        index = self.index(column)
        return self.headings[index] if index is not None and index < len(self.headings) else ""

    def full_heading(self, column: Column) -> str:
        below = self.units_row.get(self.index(column) or 0)
        return self.heading(column) + f" ({below})" * bool(below)

    def title(self, column: Column) -> str:
        """What messages call it."""
        return column if isinstance(column, str) else self.heading(column)

    def text(self, row: int, column: Column) -> str:
        """A cell's text; a spreadsheet's error cell is refused."""
        text, title = text_of(self.cells(column)[row]), self.title(column)
        if text in (UNCALCULATED, PLACEHOLDER):
            stored = ", and its stored 0 is a placeholder" * (text == PLACEHOLDER)
            hint = "open the workbook in a spreadsheet program, recalculate it and save it"
            raise self.mistake(row, column, f"`{title}` is a formula that was never calculated{stored}", hint)
        if _ERROR_CELL.fullmatch(text):
            raise self.mistake(row, column, f"`{title}` holds the spreadsheet error `{text}`", "mend its formula")
        return text

    def place(self, row: int, column: Column) -> Place:
        index = self.index(column) or 0
        cells = [text_of(cell) for cell in self.rows[row]]
        cells += [""] * (index + 1 - len(cells))
        start = sum(len(cell) + 3 for cell in cells[:index])
        return Place(self.name, row + 1, index + 1, " | ".join(cells), (start, start + len(cells[index])))

    def mistake(self, row: int, column: Column, message: str, hint: str = "") -> ModelError:
        return refusal("table", self.place(row, column), message + f" (sheet `{self.sheet}`)" * bool(self.sheet), hint)

    def doubt(self, code: str, row: int, column: Column, message: str, hint: str) -> None:
        """A warning that bears on whatever rests on the table."""
        self.warnings.append(warning(code, self.place(row, column), message, hint, [self]))

    def skip(self, reason: str, rows: Iterable[int]) -> None:
        if rows := list(rows):
            self.skipped.setdefault(reason, []).extend(rows)

    def ignoring(self, column: Column) -> str:
        return ignore_key(self.request, self.heading(column))


class RowMistakes:
    """Collects mistakes in rows. One that is repeated down a column becomes one error."""

    def __init__(self) -> None:
        self._kinds: dict[tuple[str, int, str], tuple[Diagnostic, list[int]]] = {}
        self.count = 0

    def add(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.count += 1
        for each in diagnostics:
            kind = each.code, each.column, re.sub(r"`[^`]*`|\d+", "", each.message)
            self._kinds.setdefault(kind, (each, []))[1].append(each.line)

    def __iter__(self) -> Iterator[Diagnostic]:
        for first, (_, *others) in self._kinds.values():
            shown = [*map(str, others[:5]), *["more"] * (len(others) > 5)]
            rows = f"row{'s' * (len(others) > 1)} {listing(shown, quote='')}"
            yield replace(first, message=f"{first.message}; likewise in {rows}") if others else first
