"""Opens a table: the sheet or the separator, and the row, that has the headings."""

from __future__ import annotations

from collections.abc import Iterator

from relspec.diagnostics import Findings, ModelError, Place, listing, refusal, suggestion
from relspec.files.decoding import decode
from relspec.quantities import unit_called
from relspec.tables.grid import Cells, Grid, folded, text_grids, text_of
from relspec.tables.guessing import missing_headings
from relspec.tables.headings import HeadingRow, choose_columns, find_headings, heading_key, match_headings
from relspec.tables.requests import Request, quoted
from relspec.tables.table import Table


def open_table(content: bytes, name: str, request: Request, findings: Findings) -> Table:
    tried: list[Grid] = []
    usable: list[tuple[HeadingRow, Grid]] = []
    for grid in _chosen_sheets(_grids(content, name, findings), name, request):
        tried.append(grid)
        if headings := find_headings(grid.top.rows, request):
            usable.append((headings, grid))
            if grid.separator and headings.names_several:
                break
    if not usable:
        raise _no_headings(name, tried, request)
    headings, grid = max(usable, key=lambda each: each[0])
    if len(rivals := [each.sheet for own, each in usable if each.sheet and own[:2] == headings[:2]]) > 1:
        message = f"`{name}` has several sheets that could be meant: {listing(rivals)}"
        raise refusal("table", request.asked_at, message, f"choose one, as in `sheet = {quoted(rivals[0])}`")
    table = Table(name, grid, _whole(name, grid), -headings.negated_row, request)
    if absent := [
        heading for heading in request.ignore if heading_key(heading) not in map(heading_key, table.headings)
    ]:
        hint = suggestion(absent[0], filter(None, table.headings), "leave it out")
        raise refusal("table", request.asked_at, f"`ignore` names {listing(absent)}, which `{name}` lacks", hint)
    if not choose_columns(table):
        raise missing_headings(table)
    table.skip("above the headings", (row for row in range(table.heading_row) if table.rows[row]))
    _join_row_of_units(table)
    return table


def _grids(content: bytes, name: str, findings: Findings) -> Iterator[Grid]:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        message = "this is an old .xls workbook, or one with a password"
        raise refusal("table", Place(name), message, "save it as .xlsx or .csv, without a password")
    if content.startswith(b"PK\x03\x04"):
        from relspec.tables.workbooks import sheet_grids

        return iter(sheet_grids(content, name))
    decoded = decode(content, name)
    findings += [decoded.guess] if decoded.guess else []
    return text_grids(decoded.text)


def _chosen_sheets(grids: Iterator[Grid], name: str, request: Request) -> Iterator[Grid]:
    if request.sheet is None:
        return grids
    sheets = [grid for grid in grids if grid.sheet]
    if not (chosen := [grid for grid in sheets if folded(grid.sheet) == folded(request.sheet)]):
        hint = f"it has {listing(grid.sheet for grid in sheets)}" if sheets else "only a workbook has sheets"
        raise refusal("table", request.asked_at, f"`{name}` has no sheet `{request.sheet}`", hint)
    return iter(chosen)


def _whole(name: str, grid: Grid) -> Cells:
    cells = grid.read()
    if cells.broken_at:
        raise _broken(name, cells.broken_at)
    return cells


def _broken(name: str, row: int) -> ModelError:
    message = "a quote in this row is not closed where its cell ends"
    return refusal("table", Place(name, row), message, 'a quote inside a quoted cell is written twice: ""')


def _join_row_of_units(table: Table) -> None:
    """A row of units under the headings belongs to them."""
    first = table.filled_rows[0] if table.filled_rows else None
    if first is not None and unit_called(text_of(table.cells("age")[first]).strip("()[] ")):
        for index, cell in enumerate(table.rows[first][: len(table.headings)]):
            table.units_row[index] = text_of(cell).strip("()[] ")
        table.skip("the units", [table.filled_rows.pop(0)])


def _no_headings(name: str, tried: list[Grid], request: Request) -> ModelError:
    """The likeliest row has the most headings that are known, and then the most cells of text."""
    candidates = [
        (
            len(match_headings(cells, request))
            + len(set(map(heading_key, request.where)) & set(map(heading_key, cells))),
            sum(1 for cell in cells if text_of(cell)),
            -row,
            -index,
        )
        for index, grid in enumerate(tried)
        for row, cells in enumerate(grid.top.rows)
        if cells
    ]
    widest = max((filled for _, filled, _, _ in candidates), default=0)
    # A label among the titles, or a word among the data, is no row of headings.
    first_wide = max(((2 * filled > widest, row, filled, index) for _, filled, row, index in candidates), default=None)
    matched, filled, row, index = max(
        candidates, key=lambda each: (each[0] * (2 * each[1] > widest), each[2]), default=(0, 0, 0, 0)
    )
    if first_wide and (not matched or 2 * filled <= widest):
        _, row, filled, index = first_wide
    if not matched and (broken := next((grid.top.broken_at for grid in tried if not grid.top.rows), None)):
        return _broken(name, broken)
    if not filled:
        return refusal("table", request.asked_at, f"`{name}` is empty")
    grid = tried[-index]
    return missing_headings(Table(name, grid, grid.read(), -row, request))
