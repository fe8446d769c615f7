"""Numbers in cells, with decimal commas, thousands separators and percents. What could be read two ways is refused."""

from __future__ import annotations

import math
import re
import unicodedata
from decimal import Decimal
from functools import cached_property

from relspec.diagnostics import ModelError
from relspec.tables.grid import Formatted, text_of
from relspec.tables.table import Column, Table

_NUMERIC_COLUMNS = ("trials", "passes", "failures", "count", "fixed", "weight", "effectiveness", "age", "since")
_SHARES = ("weight", "effectiveness")
_BELOW = re.compile(r"(?:<=?|≤) ?(.*)|n\.?d\.?|not detected|b[ld]?[lq]|b?lo[dq]", re.IGNORECASE)
_PLAIN = re.compile(r"[0-9]{1,15}(?:\.(?:[0-9]{1,2}|[0-9]{4,17}))?")
_SIGNS = str.maketrans("−–—‐‑’", "-----'")
_CELL = re.compile(r"'?([-+]?) ?([0-9.,][0-9.,' _]*?)([eE][-+]?[0-9]{1,3})? ?(%|[^\W\d]+\.?)?")
_TWO_WAYS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_MARKS = {"point": ".", "comma": ","}


def _reading(digits: str, mark: str) -> str | None:
    """The digits in plain form, if they make a number with this decimal mark."""
    whole, _, fraction = digits.partition(mark)
    grouped = rf"[1-9][0-9]{{0,2}}([{',' if mark == '.' else '.'}' _])(?:[0-9]{{2,3}}\1)*[0-9]{{3}}"
    if re.fullmatch(rf"[0-9]*|{grouped}", whole) and re.fullmatch("[0-9]*", fraction) and whole + fraction:
        return re.sub("[^0-9]", "", whole) + "." + fraction
    return None


def _split(text: str) -> re.Match[str] | None:
    return _CELL.fullmatch(unicodedata.normalize("NFKC", text).translate(_SIGNS)) if len(text) < 100 else None


class Numbers:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._stated = _MARKS.get(table.request.decimal or "")

    @cached_property
    def _digits(self) -> dict[int | None, set[str]]:
        """By the column's index."""
        table = self._table
        indices = {*(table.columns[name] for name in _NUMERIC_COLUMNS if name in table.columns), *table.value_columns}
        return {
            index: {
                match[2]
                for cell in set(map(table.cells(index).__getitem__, table.filled_rows))
                if isinstance(cell, str) and (match := _split(text_of(cell).lstrip("<=≤ ")))
            }
            for index in indices
        }

    @cached_property
    def _shown_marks(self) -> set[str]:
        """The decimal marks that cells with only one reading use."""
        readings = ([mark for mark in ".," if _reading(d, mark)] for column in self._digits.values() for d in column)
        return {marks[0] for marks in readings if len(marks) == 1}

    def count(self, row: int, column: str) -> int:
        number, unit = self.read(row, column, whole=True)
        is_shown_so = isinstance(self._table.cells(column)[row], Formatted) and unit != "%"
        if (unit and not is_shown_so) or number != int(number) or not 0 <= number <= 10**15:
            raise self.wrong(row, column, "a whole number of 0 or more")
        return int(number)

    def real(self, row: int, column: Column, text: str | None = None) -> tuple[Decimal, bool]:
        """Also whether it is in percent. A unit that only a number format shows is left aside."""
        number, unit = self.read(row, column, text=text)
        if unit not in ("", "%") and not isinstance(self._table.cells(column)[row], Formatted):
            raise self.wrong(row, column, "a number")
        return (number / 100, True) if unit == "%" else (number, False)

    def value(self, row: int, column: Column) -> tuple[Decimal, bool] | None:
        """As `real`, for a measured value, which may be given only as below a limit. None if such a one is skipped."""
        table, text = self._table, self._table.text(row, column)
        below, rule = _BELOW.fullmatch(text), table.request.below
        if not below:
            return self.real(row, column)
        if rule == "skip":
            return None
        if not _split(below[1] or ""):
            raise table.mistake(row, column, f"`{text}` does not say how small the value is", "add `below = skip`")
        if rule is None:
            hint = "say what it counts as: add `below = limit`, `below = half` or `below = skip`"
            raise table.mistake(row, column, f"`{text}` is below a limit, and not a value", hint)
        number, is_percent = self.real(row, column, below[1])
        return number / 2 if rule == "half" else number, is_percent

    def wrong(self, row: int, column: Column, wanted: str) -> ModelError:
        table = self._table
        return table.mistake(row, column, f"`{table.title(column)}` must be {wanted}, not `{table.text(row, column)}`")

    def read(self, row: int, column: Column, whole: bool = False, text: str | None = None) -> tuple[Decimal, str]:
        """The number and its unit, from the cell or from this `text` in it."""
        raw = self._table.cells(column)[row] if text is None else text
        if isinstance(raw, str) and self._stated != "," and _PLAIN.fullmatch(raw):
            return Decimal(raw), ""
        text = self._table.text(row, column) if text is None else text
        if not text:
            hint = (
                "write 0 if there were none"
                if column == "failures"
                else "fill it in, or leave the row out with `where`"
            )
            raise self._table.mistake(row, column, f"`{self._table.title(column)}` is blank", hint)
        raw, unit = raw if isinstance(raw, Formatted) else (raw, "")
        if isinstance(raw, int | float) and not isinstance(raw, bool) and math.isfinite(raw):
            # A spreadsheet shows 15 digits; beyond them lies only the rounding of its formulas.
            return Decimal(f"{raw:.15g}").scaleb(2 * (unit == "%")), unit
        match = _split(text) if isinstance(raw, str) else None
        readings = {mark: plain for mark in self._stated or ".," if match and (plain := _reading(match[2], mark))}
        if not match or not readings:
            raise self.wrong(row, column, "a number")
        plain = next(iter(readings.values()))
        if len(readings) > 1 and _TWO_WAYS.fullmatch(match[2]):
            plain = readings[match[2][-4] if match[3] else self._decimal_mark(row, column, match[2], whole)]
        number = Decimal(match[1] + plain + (match[3] or ""))
        if number and abs(number.adjusted()) > 100:
            raise self.wrong(row, column, "a number between 1e-100 and 1e100")
        return number, match[4] or ""

    def _decimal_mark(self, row: int, column: Column, digits: str, whole: bool) -> str:
        """For `1,200` and `1.200`, whose mark may be a decimal one or may part the thousands."""
        mark, separator = digits[-4], self._table.separator
        other = "," if mark == "." else "."
        if column in _SHARES:
            return mark
        if len(self._shown_marks) == 1:
            return next(iter(self._shown_marks))
        # No number format writes both `500` and, as a decimal, `1.200`.
        in_column = self._digits.get(self._table.index(column), set())
        grouped = any(map(str.isdigit, in_column)) and any(d[-1] == "0" and _TWO_WAYS.fullmatch(d) for d in in_column)
        usual = mark == ("," if separator == ";" else ".")
        if not self._shown_marks:
            if whole and (not usual if separator == "," else grouped or digits[-3:] != "000"):
                return other
            if not whole and usual and (separator == "," or not grouped):
                return mark
        choices = f"{Decimal(digits.replace(mark, '.')).normalize():f} or {digits.replace(mark, '')}"
        hint = "say which mark starts the decimals: add `decimal = point` or `decimal = comma` where the file is named"
        raise self._table.mistake(row, column, f"`{digits}` could mean {choices}", hint)
