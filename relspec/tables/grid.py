"""A file's bytes as grids of cells: one for each sheet, or for each separator that it might use."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple

from relspec.diagnostics import Findings, Place, refusal
from relspec.files.decoding import decode

_LARGEST_UNPACKED = 400_000_000
_MOST_CELLS = 20_000_000
UNCALCULATED = "#NOT-CALCULATED"


class Grid(NamedTuple):
    """`rows[0]` is the file's row 1. A text file's cells are strings; a sheet's may be numbers or dates too."""

    rows: list[list[Any]]
    separator: str = ""
    sheet: str = ""
    # The cell that each merged cell continues.
    merged: dict[tuple[int, int], tuple[int, int]] | None = None
    # The row at which reading had to stop, and why.
    broken: tuple[int, str] | None = None


def grids(content: bytes, name: str, findings: Findings) -> Iterator[Grid]:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        message = "this is an old .xls workbook, or one with a password"
        raise refusal("table", Place(name), message, "save it as .xlsx or .csv, without a password")
    if content.startswith(b"PK\x03\x04"):
        return iter(_sheets(content, name))
    decoded = decode(content, name)
    if decoded.guess:
        findings.append(decoded.guess)
    if stated := re.match(r'"?sep=(.)"?[,;\t ]*(?=\n)', decoded.text, re.IGNORECASE):
        return iter([_split(decoded.text[stated.end() :], stated[1])])
    return (_split(decoded.text, separator) for separator in ",;\t|")


def _split(text: str, separator: str) -> Grid:
    rows: list[list[Any]] = []
    # Strictly: otherwise a quote that is never closed swallows the rows after it.
    text = re.sub(rf'" +(?={re.escape(separator)}|$)', '"', text, flags=re.MULTILINE)
    try:
        for row in csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True):
            rows.append(row)
    except (csv.Error, ValueError):
        return Grid(rows, separator, broken=(len(rows) + 1, "a quote in this row is not closed where its cell ends"))
    return Grid(rows, separator)


def _sheets(content: bytes, name: str) -> list[Grid]:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked <= _LARGEST_UNPACKED:
            with warnings.catch_warnings(action="ignore"):
                values, formulas = (load_workbook(io.BytesIO(content), data_only=kept) for kept in (True, False))
    except Exception:  # A damaged archive can raise nearly anything.
        hint = "open it in a spreadsheet program, and save it as .xlsx or .csv"
        raise refusal("table", Place(name), "this is not a readable .xlsx workbook", hint) from None
    if unpacked > _LARGEST_UNPACKED or any(s.max_row * s.max_column > _MOST_CELLS for s in values.worksheets):
        raise refusal("limit", Place(name), "this workbook is too large", "save the sheet that is needed as .csv")
    return [_sheet(sheet, formulas[sheet.title]) for sheet in values.worksheets]


def _sheet(values: Any, formulas: Any) -> Grid:
    rows = [
        [
            # A formula that gave "" is stored as text; one that was never calculated has no value at all.
            UNCALCULATED if cell.value is None and source.data_type == "f" and cell.data_type == "n" else cell.value
            for cell, source in zip(*pair, strict=False)
        ]
        for pair in zip(values.iter_rows(), formulas.iter_rows(), strict=False)
    ]
    merged = {
        (row - 1, column - 1): (area.min_row - 1, area.min_col - 1)
        for area in values.merged_cells.ranges
        for row, column in area.cells
        if column == area.min_col
    }
    return Grid(rows, sheet=values.title, merged=merged)
