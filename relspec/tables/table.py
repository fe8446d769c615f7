"""Finds the headings in a grid, and hands on the rows under them by column name."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

from relspec.diagnostics import Findings, Location, ModelError, Place, error, listing, nearest, refusal, warning
from relspec.tables.grid import UNCALCULATED, Grid, grids

_ROWS_ABOVE_HEADINGS = 200
_ERROR_CELL = re.compile(r"#(?:N/A|NV|Н/Д|[\w/]+[!?]|#+)|Err:\d+")
# Only these headings may carry a unit: `Weight (kg)` is not our `weight`.
_MEASURED = ("age", "value", "rate")


class Layout(NamedTuple):
    """The sets of columns that make a usable table, the preferred one first, and the columns that may be added."""

    forms: tuple[tuple[str, ...], ...]
    optional: tuple[str, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*(column for form in self.forms for column in form), *self.optional]))


class Request(NamedTuple):
    layout: Layout
    # The user's own heading for some of the columns.
    headings: Mapping[str, str]
    sheet: str | None
    asked_at: Location


def text_of(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else " ".join(re.sub("[\u200b\ufeff]", "", str(value)).split())


def folded(text: str) -> str:
    """For comparing what people type: neither case, spacing nor the form of an accent matters."""
    return unicodedata.normalize("NFKC", text_of(text).casefold()).replace("’", "'")


def _heading_key(value: Any) -> str:
    return re.sub(r"[\s_]|:$", "", folded(text_of(value)))


class Table:
    def __init__(self, name: str, grid: Grid, heading_row: int, columns: dict[str, int]) -> None:
        self.name = name
        self.grid = grid
        self.heading_row = heading_row
        self.columns = columns

    @cached_property
    def filled_rows(self) -> list[int]:
        """Every row under the headings that is neither empty nor the headings again."""
        rows = self.grid.rows
        headings = [text_of(cell) for cell in rows[self.heading_row]]
        texts = ((row, [text_of(cell) for cell in rows[row]]) for row in range(self.heading_row + 1, len(rows)))
        return [row for row, cells in texts if any(cells) and cells != headings]

    def raw(self, row: int, column: str) -> Any:
        cells, index = self.grid.rows[row], self.columns.get(column)
        return cells[index] if index is not None and index < len(cells) else None

    def text(self, row: int, column: str) -> str:
        """A cell's text; a spreadsheet's error cell is refused."""
        text = text_of(self.raw(row, column))
        if text == UNCALCULATED:
            hint = "open the workbook in a spreadsheet program and save it"
            raise self.mistake(row, column, f"`{column}` is a formula that was never calculated", hint)
        if _ERROR_CELL.fullmatch(text):
            raise self.mistake(row, column, f"`{column}` holds the spreadsheet error `{text}`", "mend its formula")
        return text

    def label(self, row: int, column: str) -> str:
        """As `text`, but a cell merged with those above it holds what they do. A count must not be doubled so."""
        return self.text(self._top_of_merge(row, column), column)

    def raw_label(self, row: int, column: str) -> Any:
        return self.raw(self._top_of_merge(row, column), column)

    def _top_of_merge(self, row: int, column: str) -> int:
        if self.grid.merged and column in self.columns:
            return self.grid.merged.get((row, self.columns[column]), (row, 0))[0]
        return row

    def place(self, row: int, column: str | int) -> Place:
        index = self.columns.get(column, 0) if isinstance(column, str) else column
        cells = [text_of(cell) for cell in self.grid.rows[row]]
        cells += [""] * (index + 1 - len(cells))
        start = sum(len(cell) + 3 for cell in cells[:index])
        return Place(self.name, row + 1, index + 1, " | ".join(cells), (start, start + len(cells[index])))

    def mistake(self, row: int, column: str | int, message: str, hint: str = "") -> ModelError:
        sheet = f" (sheet `{self.grid.sheet}`)" if self.grid.sheet else ""
        return refusal("table", self.place(row, column), message + sheet, hint)

    def data_rows(self, findings: Findings) -> list[int]:
        rows = []
        width = len(self.grid.rows[self.heading_row])
        for row in self.filled_rows:
            with findings:
                if any(map(text_of, self.grid.rows[row][width:])):
                    hint = f"a cell that holds `{self.grid.separator}` must be in quotes"
                    raise self.mistake(row, width, "this row has more cells than there are headings", hint)
                if any(text_of(self.raw(row, column)) for column in self.columns):
                    rows.append(row)
                else:
                    message = f"this row has nothing under {listing(self.columns, 'or')}, and is not read"
                    findings.append(warning("skipped-row", self.place(row, 0), message, "fill it in, or delete it"))
        if not self.filled_rows:
            findings += self.mistake(self.heading_row, 0, "there are no rows under these headings").diagnostics
        return rows


def open_table(content: bytes, name: str, request: Request, findings: Findings) -> Table:
    tried, tables = [], []
    for grid in grids(content, name, findings):
        tried.append(grid)
        chosen = request.sheet is None or folded(grid.sheet) == folded(request.sheet)
        if chosen and (table := _with_headings(name, grid, request)):
            tables.append(table)
            if grid.separator:
                break
    sheets = [grid.sheet for grid in tried if grid.sheet]
    if request.sheet is not None and folded(request.sheet) not in map(folded, sheets):
        hint = f"it has {listing(sheets)}" if sheets else "only a workbook has sheets"
        raise refusal("table", request.asked_at, f"`{name}` has no sheet `{request.sheet}`", hint)
    if len(tables) > 1:
        message = f"`{name}` has several sheets that could be meant: {listing(t.grid.sheet for t in tables)}"
        raise refusal("table", request.asked_at, message, f'choose one, as in `sheet = "{tables[0].grid.sheet}"`')
    if not tables:
        raise _no_headings(name, [g for g in tried if folded(request.sheet or g.sheet) == folded(g.sheet)], request)
    if tables[0].grid.broken:
        raise _broken(name, *tables[0].grid.broken)
    _check_headings(tables[0], request, findings)
    return tables[0]


def _broken(name: str, row: int, reason: str) -> ModelError:
    return refusal("table", Place(name, row), reason, 'a quote inside a quoted cell is written twice: ""')


def _matches(cells: list[Any], request: Request) -> dict[str, list[int]]:
    keys = [_heading_key(cell) for cell in cells]
    taken = {_heading_key(heading) for heading in request.headings.values()}
    matches = {}
    for column in request.layout.columns:
        wanted = _heading_key(request.headings.get(column, column))
        if column not in request.headings and wanted in taken:
            continue
        places = [index for index, key in enumerate(keys) if key == wanted]
        if not places and column in _MEASURED:
            with_unit = re.compile(re.escape(wanted) + r"(?:[(\[][^()\[\]]*[)\]]|,?(?:hour|day|week|month|year)s)")
            places = [index for index, key in enumerate(keys) if with_unit.fullmatch(key)]
        if places:
            matches[column] = places
    return matches


def _with_headings(name: str, grid: Grid, request: Request) -> Table | None:
    for row, cells in enumerate(grid.rows[:_ROWS_ABOVE_HEADINGS]):
        matches = _matches(cells, request)
        for form in request.layout.forms:
            if matches.keys() >= {*form, *request.headings}:
                used = [column for column in matches if column in (*form, *request.layout.optional)]
                return Table(name, grid, row, {column: matches[column][0] for column in used})
    return None


def _check_headings(table: Table, request: Request, findings: Findings) -> None:
    cells = table.grid.rows[table.heading_row]
    matches = _matches(cells, request)
    for column, places in matches.items():
        if column in table.columns and len(places) > 1 and column not in ("lot", "date"):
            raise table.mistake(table.heading_row, places[1], f"two columns are headed `{column}`", "rename one")
        if column not in table.columns and column in request.layout.forms[0]:
            message = f"there is a `{column}` column, but the table is read as one row for each shot"
            hint = f"a row for each batch needs {listing(request.layout.forms[0])}; otherwise rename this column"
            raise table.mistake(table.heading_row, places[0], message, hint)
    # A short name is like too many other words: `Stage` is not `age`, nor `Rate` `date`.
    absent = [column for column in request.layout.optional if column not in (*table.columns, "age", "lot", "date")]
    for index, cell in enumerate(cells):
        if index not in table.columns.values() and (meant := nearest(_heading_key(cell), absent)):
            message = f"the column `{text_of(cell)}` is not read, though it looks like `{meant}`"
            hint = f'if it is, add `columns = {{ {meant} = "{text_of(cell)}" }}`'
            findings.append(warning("unread-column", table.place(table.heading_row, index), message, hint))


def _no_headings(name: str, tried: list[Grid], request: Request) -> ModelError:
    candidates = [
        (len(_matches(cells, request)), sum(1 for cell in cells if text_of(cell)), -row, index)
        for index, grid in enumerate(tried)
        for row, cells in enumerate(grid.rows[:_ROWS_ABOVE_HEADINGS])
    ]
    matched, filled, negated_row, index = max(candidates, default=(0, 0, 0, 0))
    if not matched and (broken := next((grid.broken for grid in tried if grid.broken and not grid.rows), None)):
        return _broken(name, *broken)
    if not filled:
        return refusal("table", request.asked_at, f"`{name}` is empty")
    cells = tried[index].rows[-negated_row]
    present = _matches(cells, request)
    lacking = (
        [c for c in dict.fromkeys((*form, *request.headings)) if c not in present] for form in request.layout.forms
    )
    missing, _ = max(
        zip(lacking, request.layout.forms, strict=True), key=lambda pair: len(set(pair[1]) & present.keys())
    )
    message = (
        f"this table lacks the heading{'s' * (len(missing) > 1)} {listing(request.headings.get(c, c) for c in missing)}"
    )
    example = nearest(missing[0], map(text_of, cells)) or "…"
    hint = f'name the column that holds it, as in `columns = {{ {missing[0]} = "{example}" }}`'
    place = Table(name, tried[index], 0, {}).place(-negated_row, 0)
    return ModelError([error("table", place, message, hint, [("asked for", request.asked_at)])])
