"""A file's bytes as grids of cells: one for each sheet, or for each separator that it might use."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

# The headings must stand within this many rows of the top.
TOP_ROWS = 200
UNCALCULATED, PLACEHOLDER = "#NOT-CALCULATED", "#PLACEHOLDER"
_INVISIBLE = str.maketrans("", "", "\u200b\ufeff")
Row = Sequence[Any]


class Formatted(NamedTuple):
    """A number whose format shows a unit. With `%` the number is the fraction."""

    number: float
    unit: str

    def __str__(self) -> str:
        return f"{100 * self.number:.12g}%" if self.unit == "%" else f"{self.number:.15g} {self.unit}"


class Cells(NamedTuple):
    """`rows[0]` is the file's row 1. A text file's cells are strings; a sheet's may be numbers or dates too."""

    rows: list[Row]
    # By column: the rows whose cell is merged with the one above, and has been given its value.
    continued: dict[int, set[int]]
    # The row at which a quote that is never closed stopped the reading.
    broken_at: int | None = None


class Grid(NamedTuple):
    """Only the grid that is chosen by its top rows is read whole."""

    top: Cells
    read: Callable[[], Cells]
    separator: str = ""
    sheet: str = ""


def text_of(value: Any) -> str:
    if isinstance(value, str):
        return value if value.isalnum() else " ".join(value.translate(_INVISIBLE).split())
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value)


def folded(value: Any) -> str:
    """For comparing what people type: neither case, spacing nor the form of an accent matters."""
    return unicodedata.normalize("NFKC", text_of(value).casefold()).replace("’", "'")


def text_grids(text: str) -> Iterator[Grid]:
    stated = re.match(r'"?sep=(.)"?[,;\t ]*(?=\n)', text, re.IGNORECASE)
    for separator in stated[1] if stated else ",;\t|":
        yield _text_grid(text[stated.end() :] if stated else text, separator)


def _text_grid(text: str, separator: str) -> Grid:
    text = re.sub(rf'" +(?={re.escape(separator)}|$)', '"', text, flags=re.MULTILINE)

    def split(most: int | None = None) -> Cells:
        rows: list[Row] = []
        try:
            # Strictly: otherwise a quote that is never closed swallows the rows after it.
            reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
            for row in islice(reader, most):
                rows.append(row if "".join(row).strip(" \t\n\xa0\u200b\ufeff") else ())
        except (csv.Error, ValueError):
            return Cells(rows, {}, len(rows) + 1)
        return Cells(rows, {})

    return Grid(split(TOP_ROWS), split, separator)
