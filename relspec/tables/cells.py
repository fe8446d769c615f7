"""Numbers in cells, with decimal commas, thousands separators and percents. What could be read two ways is refused."""

from __future__ import annotations

import math
import re
import unicodedata
from decimal import Decimal
from functools import cached_property

from relspec.diagnostics import Findings, warning
from relspec.quantities import HOURS, convert
from relspec.tables.table import Table, folded, text_of

_NUMERIC_COLUMNS = ("trials", "failures", "fixed", "weight", "effectiveness", "age", "value", "rate")
_SIGNS = str.maketrans("−–—‐‑’", "-----'")
_CELL = re.compile(r"'?([-+]?) ?([0-9.,][0-9.,' _]*?)([eE][-+]?[0-9]{1,3})? ?(%|[^\W\d]+)?")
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
    def __init__(self, table: Table, time_unit: str, decimal: str | None) -> None:
        self._table = table
        self._time_unit = time_unit
        self._stated = _MARKS.get(decimal or "")

    @cached_property
    def _digits(self) -> dict[str, set[str]]:
        table = self._table
        return {
            column: {
                match[2]
                for text in {table.raw(row, column) for row in table.filled_rows}
                if isinstance(text, str) and (match := _split(text_of(text)))
            }
            for column in _NUMERIC_COLUMNS
            if column in table.columns
        }

    @cached_property
    def _shown_marks(self) -> set[str]:
        """The decimal marks that cells with only one reading use."""
        readings = ([mark for mark in ".," if _reading(d, mark)] for column in self._digits.values() for d in column)
        return {marks[0] for marks in readings if len(marks) == 1}

    def count(self, row: int, column: str) -> int:
        number, unit = self._read(row, column, whole=True)
        if unit or number != int(number) or not 0 <= number <= 10**15:
            raise self._wrong(row, column, "a whole number of 0 or more")
        return int(number)

    def real(self, row: int, column: str) -> float:
        number, unit = self._read(row, column)
        if unit not in ("", "%"):
            raise self._wrong(row, column, "a number")
        return float(number / 100 if unit else number)

    def age(self, row: int) -> float:
        number, unit = self._read(row, "age")
        if number < 0 or (unit and unit.lower().removesuffix("s") not in HOURS):
            raise self._wrong(row, "age", f"an age in {self._time_unit}, or one such as `18 months`")
        return convert(number, unit.lower() or self._time_unit, 1, self._time_unit)

    def check_time_headings(self, findings: Findings) -> None:
        """Bare times are in the model's unit, whatever a heading says, so the two must agree."""
        table = self._table
        for column in {"age", "rate"} & table.columns.keys():
            heading = folded(text_of(table.raw(table.heading_row, column)))
            named = re.search(r"(?<![^\W_])(hour|day|week|month|year|h|hr|d|wk|mo|y|yr)s?(?![^\W_])", heading)
            bare = any((m := _split(text_of(table.raw(r, column)))) and not m[4] for r in table.filled_rows)
            if named and bare and named[1][0] != self._time_unit[0]:
                unit = next(unit for unit in HOURS if unit[0] == named[1][0])
                message = f"this heading says {unit}s, but bare times are read in the model's {self._time_unit}"
                hint = f"write `model {{ time_unit = {unit}s }}`, or give each age its unit, as in `18 {unit}s`"
                if heading != named[0]:
                    raise table.mistake(table.heading_row, column, message, hint)
                findings.append(warning("time-unit", table.place(table.heading_row, column), message, hint))

    def _wrong(self, row: int, column: str, wanted: str) -> Exception:
        return self._table.mistake(row, column, f"`{column}` must be {wanted}, not `{self._table.text(row, column)}`")

    def _read(self, row: int, column: str, whole: bool = False) -> tuple[Decimal, str]:
        raw, text = self._table.raw(row, column), self._table.text(row, column)
        if not whole and column in ("age", "weight", "effectiveness"):
            raw, text = self._table.raw_label(row, column), self._table.label(row, column)
        if not text:
            hint = "write 0 if there were none" if column == "failures" else "fill it in, or delete the row"
            raise self._table.mistake(row, column, f"`{column}` is blank", hint)
        if type(raw) in (int, float) and math.isfinite(raw):
            # A spreadsheet shows 15 digits; beyond them lies only the rounding of its formulas.
            return Decimal(f"{raw:.15g}"), ""
        match = _split(text) if isinstance(raw, str) else None
        readings = {mark: plain for mark in self._stated or ".," if match and (plain := _reading(match[2], mark))}
        if not match or not readings:
            raise self._wrong(row, column, "a number")
        plain = next(iter(readings.values()))
        if len(readings) > 1 and _TWO_WAYS.fullmatch(match[2]):
            plain = readings[match[2][-4] if match[3] else self._decimal_mark(row, column, match[2], whole)]
        number = Decimal(match[1] + plain + (match[3] or ""))
        if number and abs(number.adjusted()) > 100:
            raise self._wrong(row, column, "a number between 1e-100 and 1e100")
        return number, match[4] or ""

    def _decimal_mark(self, row: int, column: str, digits: str, whole: bool) -> str:
        """For `1,200` and `1.200`, whose mark may be a decimal one or may part the thousands."""
        mark, separator = digits[-4], self._table.grid.separator
        other = "," if mark == "." else "."
        if column in ("weight", "effectiveness"):
            return mark
        if len(self._shown_marks) == 1:
            return next(iter(self._shown_marks))
        # No number format writes both `500` and, as a decimal, `1.200`.
        in_column = self._digits[column]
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
