"""The sheets of an .xlsx workbook as grids, in time and memory that follow their filled cells.

openpyxl streams the cells. In that mode it tells neither the merged cells nor where the filled ones end, and it stops
at settings below the cells that it does not know. So a sheet's XML is also searched for those two things.
"""

from __future__ import annotations

import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from itertools import islice
from typing import Any

from defusedxml import ElementTree
from openpyxl import load_workbook
from openpyxl.utils import column_index_from_string, range_boundaries

from relspec.diagnostics import ModelError, Place, refusal
from relspec.tables.grid import PLACEHOLDER, TOP_ROWS, UNCALCULATED, Cells, Formatted, Grid, Row, text_of

_LARGEST_UNPACKED = 400_000_000
_MOST_CELLS = 100_000_000
_CELL_WITH_CONTENT = re.compile(rb"<(?:\w+:)?c(\s[^>]*)?(?<!/)>(?!</)")
_ADDRESS = re.compile(rb"""\sr=["']([A-Z]{1,3})([0-9]+)""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s/>]")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s[^>]*?ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)""")
_LITERAL = re.compile(r'"([^"]*)"|\\(.)')


def sheet_grids(content: bytes, name: str) -> list[Grid]:
    with _refusing_damage(name):
        workbook = _Workbook(content, name)
        return [Grid(workbook.top(title), partial(workbook.read, title), sheet=title) for title in workbook.titles]


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (ModelError, MemoryError):
        raise
    except Exception:  # A damaged archive can raise nearly anything.
        hint = "open it in a spreadsheet program, and save it as .xlsx or .csv"
        raise refusal("table", Place(name), "this is not a readable .xlsx workbook", hint) from None


def _too_large(name: str) -> ModelError:
    return refusal("limit", Place(name), "this workbook is too large", "save the sheet that is needed as .csv")


class _Workbook:
    def __init__(self, content: bytes, name: str) -> None:
        self._content, self._name = content, name
        self._archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(member.file_size for member in self._archive.infolist()) > _LARGEST_UNPACKED:
            raise _too_large(name)
        self._values = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
        self.titles = [sheet.title for sheet in self._values.worksheets]
        main = next(path for kind, path in self._relations("").values() if kind.endswith("/officeDocument"))
        parts, settings = self._relations(main), ElementTree.fromstring(self._archive.read(main))
        self._paths = {
            sheet.get("name"): parts[next(value for key, value in sheet.items() if key.endswith("}id"))][1]
            for sheet in settings.iterfind(".//{*}sheet")
        }
        # Scripts that cannot calculate store 0 for every formula, and ask for this.
        self._has_placeholders = any(
            each.get("fullCalcOnLoad") in ("1", "true") for each in settings.iterfind("{*}calcPr")
        )

    def _relations(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the path of each part that this one refers to."""
        folder, file = posixpath.split(part)
        listed = ElementTree.fromstring(self._archive.read(posixpath.join(folder, "_rels", f"{file}.rels")))
        return {
            each.get("Id"): (each.get("Type"), posixpath.normpath(posixpath.join("/", folder, each.get("Target")))[1:])
            for each in listed
        }

    def top(self, title: str) -> Cells:
        rows: list[Row] = []
        # Whatever is wrong with a sheet matters only if it is the one that is read.
        with suppress(ValueError, TypeError):
            for cells in _stream(self._values[title], TOP_ROWS, None):
                rows.append(_trimmed([_value(cell) for cell in cells]))
        return Cells(rows, {})

    def read(self, title: str) -> Cells:
        with _refusing_damage(self._name):
            xml = self._archive.read(self._paths[title])
            height, width = _extent(xml)
            rows, size = [], 0
            for cells in _stream(self._values[title], height, width):
                rows.append(_trimmed([_value(cell) for cell in cells]) if cells else ())
                if (size := size + len(rows[-1])) > _MOST_CELLS:
                    raise _too_large(self._name)
            if _FORMULA.search(xml):
                self._mark_formulas(title, rows, height, width)
            return Cells(rows, _fill_merged(rows, xml))

    def _mark_formulas(self, title: str, rows: list[Row], height: int | None, width: int | None) -> None:
        formulas = load_workbook(io.BytesIO(self._content), read_only=True, keep_links=False)[title]
        pairs = zip(_stream(formulas, height, width), _stream(self._values[title], height, width), strict=True)
        for row, (sources, results) in enumerate(pairs):
            for column, (source, result) in enumerate(zip(sources, results, strict=True)):
                # A formula that gave "" is stored as text; one that was never calculated has no value at all.
                is_number = source.data_type == "f" and result.data_type == "n"
                if is_number and (result.value is None or (self._has_placeholders and result.value == 0)):
                    rows[row] = _with_cell(rows[row], column, UNCALCULATED if result.value is None else PLACEHOLDER)


def _extent(xml: bytes) -> tuple[int | None, int | None]:
    """The last row and column that hold anything; None where the cells do not say where they are."""
    attributes = _CELL_WITH_CONTENT.findall(xml)
    addresses = _ADDRESS.findall(b"".join(attributes))
    if len(addresses) < len(attributes) or not addresses:
        return None, None
    letters = {letters for letters, _ in addresses}
    return max(int(row) for _, row in addresses), max(column_index_from_string(each.decode()) for each in letters)


def _stream(sheet: Any, height: int | None, width: int | None) -> Iterator[Any]:
    # The size that a sheet declares counts formatted cells, and is sometimes simply wrong.
    sheet.reset_dimensions()
    # Padding every row to a wide sheet's last column would cost more than the formatted cells that it cuts off.
    is_narrow = width is not None and height is not None and width * height <= _MOST_CELLS // 20
    return islice(sheet.iter_rows(max_col=width if is_narrow else None), height)


def _value(cell: Any) -> Any:
    value = cell.value
    if type(value) in (int, float) and (unit := _unit_in_format(cell.number_format)):
        return Formatted(value, unit)
    return value


@cache
def _unit_in_format(number_format: str | None) -> str:
    positive = (number_format or "").partition(";")[0]
    if "%" in _LITERAL.sub("", positive):
        return "%"
    shown = "".join(quoted or escaped for quoted, escaped in _LITERAL.findall(positive)).strip(" .()")
    return shown if any(map(str.isalpha, shown)) else ""


def _trimmed(cells: list[Any]) -> Row:
    if cells.count(None) == len(cells):
        return ()
    while cells and (cells[-1] is None or not text_of(cells[-1])):
        cells.pop()
    return cells


def _with_cell(cells: Row, column: int, value: Any) -> Row:
    return [*cells[:column], *[None] * (column - len(cells)), value, *cells[column + 1 :]]


def _fill_merged(rows: list[Row], xml: bytes) -> dict[int, set[int]]:
    """A row that has nothing of its own is only the lower part of the one above."""
    areas = [range_boundaries(reference.decode()) for reference in _MERGED.findall(xml)]
    continued: dict[int, set[int]] = {}
    for left, top, _, bottom in areas:
        column, first = left - 1, rows[top - 1] if top <= len(rows) else ()
        for row in range(top, min(bottom, len(rows))) if column < len(first) else ():
            if rows[row]:
                rows[row] = _with_cell(rows[row], column, first[column])
                continued.setdefault(column, set()).add(row)
    return continued
