"""This module opens a table: it finds the sheet or the separator, and then the row, that has the headings."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from relspec.diagnostics import Findings, ModelError, Place, listing, refusal, suggestion
from relspec.files.decoding import decode
from relspec.quantities import time_unit_named
from relspec.tables import words
from relspec.tables.grid import Cells, Grid, folded, heading_key, text_grids, text_of
from relspec.tables.guessing import missing_headings_error
from relspec.tables.headings import HeadingRow, choose_columns, find_headings, match_headings
from relspec.tables.requests import Request, quoted
from relspec.tables.table import Table

# The first bytes of an .xls file or an encrypted workbook, and of an .xlsx file.
_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"
_ZIP_SIGNATURE = b"PK\x03\x04"


def open_table(content: bytes, name: str, request: Request, findings: Findings) -> Table:
    """Return the table in a file's bytes, with its headings found and its columns chosen.

    `name` is the file's path, for messages. If the text encoding had to be guessed, a warning is added to `findings`.
    A file that cannot be read as the request asks raises `ModelError`.
    """
    headings, grid = _find_grid(_grids(content, name, findings), name, request)
    table = Table(name, grid, _read_all_rows(name, grid), headings.row, request)
    _check_ignored_headings(table)
    if not choose_columns(table):
        raise missing_headings_error(table)
    table.skip("above the headings", (row for row in range(table.heading_row) if table.rows[row]))
    _read_row_of_units(table)
    return table


def _grids(content: bytes, name: str, findings: Findings) -> Iterator[Grid]:
    """Return the file's possible grids. The format is recognised from the content, not from the file's name."""
    if content.startswith(_OLE_SIGNATURE):
        message = "this is an old .xls workbook, or one with a password"
        raise refusal("table", Place(name), message, "save it as .xlsx or .csv, without a password")
    if content.startswith(_ZIP_SIGNATURE):
        # openpyxl is slow to import, so only a workbook loads it.
        from relspec.tables.workbooks import sheet_grids

        return iter(sheet_grids(content, name))
    decoded = decode(content, name)
    if decoded.guess:
        findings.append(decoded.guess)
    return text_grids(decoded.text)


def _find_grid(grids: Iterator[Grid], name: str, request: Request) -> tuple[HeadingRow, Grid]:
    """Return the most likely row of headings and the grid that contains it. A tie between sheets is an error."""
    searched: list[Grid] = []
    usable: dict[HeadingRow, Grid] = {}
    sheets: list[tuple[HeadingRow, str]] = []
    for grid in _requested_sheets(grids, name, request):
        searched.append(grid)
        if headings := find_headings(grid.top.rows, request):
            usable.setdefault(headings, grid)
            if grid.sheet:
                sheets.append((headings, grid.sheet))
            if grid.separator and headings.matches_several:
                break
    if not usable:
        raise _no_headings_error(name, searched, request)
    best = max(usable)
    rivals = [sheet for headings, sheet in sheets if headings.matches_as_well_as(best)]
    if len(rivals) > 1:
        message = f"`{name}` has several sheets that could be meant: {listing(rivals)}"
        keys = listing((f"sheet = {quoted(sheet)}" for sheet in rivals), "or")
        raise refusal("table", request.asked_at, message, f"choose one, by adding {keys}")
    return best, usable[best]


def _requested_sheets(grids: Iterator[Grid], name: str, request: Request) -> Iterator[Grid]:
    """Return the grids that the `sheet` key names, or all grids if the statement has no such key."""
    if request.sheet is None:
        return grids
    sheets = [grid for grid in grids if grid.sheet]
    chosen = [grid for grid in sheets if folded(grid.sheet) == folded(request.sheet)]
    if not chosen:
        hint = f"its sheets are {listing(grid.sheet for grid in sheets)}" if sheets else "only a workbook has sheets"
        raise refusal("table", request.asked_at, f"`{name}` has no sheet `{request.sheet}`", hint)
    return iter(chosen)


def _read_all_rows(name: str, grid: Grid) -> Cells:
    cells = grid.read()
    if cells.unclosed_quote_row:
        raise _unclosed_quote_error(name, cells.unclosed_quote_row)
    return cells


def _unclosed_quote_error(name: str, row_number: int) -> ModelError:
    message = "a quote in this row is not closed at the end of its cell"
    return refusal("table", Place(name, row_number), message, 'a quote inside a quoted cell is written twice: ""')


def _check_ignored_headings(table: Table) -> None:
    """Raise an error if the `ignore` key names a heading that the table does not have."""
    present = set(map(heading_key, table.headings))
    absent = [heading for heading in table.request.ignore if heading_key(heading) not in present]
    if absent:
        message = f"`ignore` names {listing(absent)}, but `{table.name}` has no such column"
        hint = suggestion(absent[0], filter(None, table.headings), "remove it from `ignore`")
        raise refusal("table", table.request.asked_at, message, hint)


def _read_row_of_units(table: Table) -> None:
    """Treat the first row under the headings as part of them, if it has the unit of the times or of the values."""
    if not table.filled_rows:
        return
    first = table.filled_rows[0]
    has_time_unit = any(
        time_unit_named(text_of(table.cells(name)[first]).strip("()[] ")) for name in ("age", "duration")
    )
    has_value_unit = any(_is_unit(text_of(table.cells(index)[first])) for index in table.value_columns)
    # A specimen whose value is a word, as in `S1, (broke)`, must not pass for a row of units.
    has_only_units = not any(
        any(map(str.isdigit, text)) and not _is_unit(text) for text in map(text_of, table.rows[first])
    )
    if has_time_unit or (has_value_unit and has_only_units):
        for index, cell in enumerate(table.rows[first][: len(table.headings)]):
            table.units_row[index] = text_of(cell).strip("()[] ")
        table.skip("the units", [table.filled_rows.pop(0)])


def _is_unit(text: str) -> bool:
    is_bracketed = text[:1] in ("(", "[") and text[-1:] in (")", "]") and not text[1:2].isdigit()
    return is_bracketed or bool(words.PHYSICAL_UNIT.fullmatch(folded(text)) and text not in ("NA", "na", "n/a", "N/A"))


class _PossibleHeadings(NamedTuple):
    """A row that the user may have meant as the headings, although it lacks some that are required."""

    grid: Grid
    row: int
    known_headings: int
    filled_cells: int


def _possible_headings(grids: list[Grid], request: Request) -> Iterator[_PossibleHeadings]:
    """Yield every non-blank row near the top of each grid. A heading that `where` names counts as known."""
    where_keys = set(map(heading_key, request.where))
    for grid in grids:
        for row, cells in enumerate(grid.top.rows):
            if cells:
                known = len(match_headings(cells, request)) + len(where_keys & set(map(heading_key, cells)))
                yield _PossibleHeadings(grid, row, known, sum(1 for cell in cells if text_of(cell)))


def _no_headings_error(name: str, grids: list[Grid], request: Request) -> ModelError:
    """Return the error for a file in which no row has all the required headings.

    The error points at the row that was most likely meant as the headings. That is the wide row with the most known
    headings, or else the first wide row. A row is *wide* if it has more than half as many filled cells as the fullest
    row. A narrow row is only a label among the titles or a word among the data.
    """
    candidates = list(_possible_headings(grids, request))
    most_filled = max((each.filled_cells for each in candidates), default=0)

    def is_wide(candidate: _PossibleHeadings) -> bool:
        return 2 * candidate.filled_cells > most_filled

    best = max(candidates, key=lambda each: (each.known_headings if is_wide(each) else 0, -each.row), default=None)
    if best is None or not best.known_headings:
        quote_row = next((grid.top.unclosed_quote_row for grid in grids if not grid.top.rows), None)
        if quote_row:
            return _unclosed_quote_error(name, quote_row)
    if best is not None and not (best.known_headings and is_wide(best)):
        best = max(candidates, key=lambda each: (is_wide(each), -each.row, each.filled_cells))
    if best is None or not best.filled_cells:
        return refusal("table", request.asked_at, f"`{name}` is empty")
    return missing_headings_error(Table(name, best.grid, best.grid.read(), best.row, request))
