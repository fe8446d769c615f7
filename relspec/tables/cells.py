"""This module reads the numbers in cells, which may have decimal commas, thousands separators and percent signs.

A number such as `1,200` is *ambiguous*, because its mark may start the decimals or separate the thousands. The rest of
the table usually settles which. If it does not, the number is an error.
"""

from __future__ import annotations

import math
import re
import unicodedata
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from relspec.diagnostics import ModelError
from relspec.quantities import LARGEST_COUNT
from relspec.tables.grid import NumberWithUnit, text_of
from relspec.tables.table import Column, Table
from relspec.tables.words import looks_like_a_number

_NUMERIC_COLUMNS = (
    "trials",
    "passes",
    "failures",
    "count",
    "fixed",
    "weight",
    "effectiveness",
    "age",
    "since",
    "entered",
    "responses",
)
# These are at most 1, so they never have a thousands separator.
_FRACTION_COLUMNS = ("weight", "effectiveness")
# This matches `<0.05`, where group 1 is the limit, and words such as `n.d.` or `LOQ` that give no limit.
_BELOW_LIMIT = re.compile(r"(?:<=?|≤) ?(.*)|n\.?d\.?|not detected|b[ld]?[lq]|b?lo[dq]", re.IGNORECASE)
# This is the fast path. It leaves out numbers with exactly three decimals, which may be ambiguous.
_SIMPLE_NUMBER = re.compile(r"[0-9]{1,15}(?:\.(?:[0-9]{1,2}|[0-9]{4,17}))?")
_TO_ASCII = str.maketrans("−–—‐‑’", "-----'")
_NUMBER = re.compile(
    r"'?(?P<sign>[-+]?) ?(?P<digits>[0-9.,][0-9.,' _]*?)(?P<exponent>[eE][-+]?[0-9]{1,3})? ?(?P<unit>%|[^\W\d]+\.?)?"
)
# The unit of a measured value may be compound, as in `31.5 N/mm²`.
_VALUE_WITH_UNIT = re.compile(
    r"(?P<number>[^A-Za-z]*[0-9](?:[eE][-+]?[0-9]+)?) ?(?P<unit>(?:°|[^\W\d_])[^\s,;()]{0,11})"
)
_AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_DECIMAL_MARKS = {"point": ".", "comma": ","}


def _other_mark(mark: str) -> str:
    return "," if mark == "." else "."


def _plain_digits(digits: str, decimal_mark: str) -> str | None:
    """Return the digits with a decimal point and no separators, or None if they are invalid with this decimal mark."""
    whole, _, fraction = digits.partition(decimal_mark)
    # Groups of two digits allow the Indian form, `1,00,000`.
    grouped = rf"[1-9][0-9]{{0,2}}([{_other_mark(decimal_mark)}' _])(?:[0-9]{{2,3}}\1)*[0-9]{{3}}"
    if re.fullmatch(rf"[0-9]*|{grouped}", whole) and re.fullmatch("[0-9]*", fraction) and whole + fraction:
        return re.sub("[^0-9]", "", whole) + "." + fraction
    return None


def _match_number(text: str) -> re.Match[str] | None:
    """Split text into the groups `sign`, `digits`, `exponent` and `unit`, or return None if it is not a number."""
    return _NUMBER.fullmatch(unicodedata.normalize("NFKC", text).translate(_TO_ASCII)) if len(text) < 100 else None


def _split_unit(text: str) -> tuple[str, str]:
    """Return the number in the text of a measured value, and its unit, which may be empty."""
    # The second test keeps an exponent, as in `1e2`, from passing for a unit.
    match = None if _SIMPLE_NUMBER.fullmatch(text) or looks_like_a_number(text) else _VALUE_WITH_UNIT.fullmatch(text)
    return (match["number"], match["unit"]) if match else (text, "")


class CellNumber(NamedTuple):
    """A number from a cell, and whether it was written as a percentage. For `5%` the number is 0.05."""

    number: Decimal
    is_percent: bool


class NumberReader:
    """A reader of the numbers in one table. Its methods raise `ModelError` for an invalid cell."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._stated_mark = _DECIMAL_MARKS.get(table.request.decimal or "")
        # The unit of the first measured value, which is empty for a bare number.
        self._value_unit: str | None = None

    @cached_property
    def _digits_by_column(self) -> dict[int | None, set[str]]:
        """Return the digits, with their marks, of the numbers stored as text in each numeric column, by its index."""
        table = self._table
        indices = {*(table.columns[name] for name in _NUMERIC_COLUMNS if name in table.columns), *table.value_columns}
        digits_by_column: dict[int | None, set[str]] = {}
        for index in indices:
            cells = set(map(table.cells(index).__getitem__, table.filled_rows))
            texts = (text_of(cell).lstrip("<=≤ ").removesuffix("+") for cell in cells if isinstance(cell, str))
            matches = (_match_number(_split_unit(text)[0]) or _match_number(text) for text in texts)
            digits_by_column[index] = {match["digits"] for match in matches if match}
        return digits_by_column

    @cached_property
    def _evident_marks(self) -> set[str]:
        """Return the decimal marks of those numbers in the table that are valid with only one of the two marks."""
        evident = set()
        for column_digits in self._digits_by_column.values():
            for digits in column_digits:
                possible = [mark for mark in ".," if _plain_digits(digits, mark)]
                if len(possible) == 1:
                    evident.add(possible[0])
        return evident

    def count(self, row: int, column: str) -> int:
        """Return a cell as a whole number of 0 or more. A unit is allowed only if a number format displays it."""
        number, unit = self.number_and_unit(row, column, expects_whole=True)
        is_unit_from_format = isinstance(self._table.cells(column)[row], NumberWithUnit) and unit != "%"
        if (unit and not is_unit_from_format) or number != int(number) or number < 0:
            raise self.invalid_cell_error(row, column, "a whole number of 0 or more")
        if number > LARGEST_COUNT:
            raise self.invalid_cell_error(row, column, f"a whole number of at most {LARGEST_COUNT:,}")
        return int(number)

    def real(self, row: int, column: Column, text: str | None = None) -> CellNumber:
        """Return a cell, or the given part of its text, as a plain number or a percentage.

        A unit that a number format displays is disregarded. Any other unit is an error.
        """
        number, unit = self.number_and_unit(row, column, text=text)
        if unit not in ("", "%") and not isinstance(self._table.cells(column)[row], NumberWithUnit):
            raise self.invalid_cell_error(row, column, "a number")
        return CellNumber(number / 100, True) if unit == "%" else CellNumber(number, False)

    def without_unit(self, row: int, column: Column) -> Decimal:
        """Return the number that a cell displays, whatever unit follows it."""
        cell = self._table.cells(column)[row]
        return self.number_and_unit(row, column, text=_split_unit(text_of(cell))[0] if isinstance(cell, str) else None)[
            0
        ]

    def measured_value(self, row: int, column: Column) -> CellNumber | None:
        """Return a measured value, applying the `below` key to one that is only known to be below a detection limit.

        Return None for such a value if the key says to skip it.
        """
        table, text = self._table, self._table.text(row, column)
        below_limit, rule = _BELOW_LIMIT.fullmatch(text), table.request.below
        if not below_limit:
            return self._value_with_unit(row, column, text)
        if rule == "skip":
            return None
        limit_text = below_limit[1] or ""
        if not _match_number(limit_text):
            raise table.error_at(row, column, f"`{text}` does not say how small the value is", "add `below = skip`")
        if rule is None:
            hint = "state how to read it, with `below = limit`, `below = half` or `below = skip`"
            raise table.error_at(row, column, f"`{text}` gives only an upper limit, and not a value", hint)
        limit = self._value_with_unit(row, column, limit_text, is_limit=True)
        return CellNumber(limit.number / 2, limit.is_percent) if rule == "half" else limit

    def exact_value(self, row: int, column: Column) -> CellNumber:
        """Return a value that was set, and so cannot be below a detection limit. It may have a unit."""
        return self._value_with_unit(row, column, self._table.text(row, column))

    def _value_with_unit(self, row: int, column: Column, text: str, is_limit: bool = False) -> CellNumber:
        """Return a measured value. Raise an error if its unit differs from that of the table's first value."""
        table = self._table
        cell = table.cells(column)[row]
        if "rate" in table.request.layout.columns:
            return self.real(row, column, text if is_limit else None)
        number_text, unit = _split_unit(text) if isinstance(cell, str) else (text, "")
        value = self.real(row, column, number_text if unit or is_limit else None)
        if isinstance(cell, NumberWithUnit):
            unit = cell.unit
        # A cell of a workbook may merely lack the format of its neighbours. Percentages have a check of their own.
        if value.is_percent or (not unit and (is_limit or not isinstance(cell, str))):
            return value
        if self._value_unit is None:
            self._value_unit = unit
        if unit != self._value_unit:
            first = f"is in `{self._value_unit}`" if self._value_unit else "has no unit"
            message = f"`{text}` is not in the unit of the first value, which {first}"
            raise table.error_at(row, column, message, "write all values in the same unit as the limits")
        if unit:
            table.remarks.setdefault(
                table.index(column) or 0, f"{'level' if column == 'level' else 'value'}, in {unit}"
            )
        return value

    def invalid_cell_error(self, row: int, column: Column, expected: str) -> ModelError:
        """Return an error that says what a cell must be, such as "a number", and quotes what it contains."""
        table = self._table
        message = f"`{table.label(column)}` must be {expected}, not `{table.text(row, column)}`"
        return table.error_at(row, column, message)

    def number_and_unit(
        self, row: int, column: Column, expects_whole: bool = False, text: str | None = None
    ) -> tuple[Decimal, str]:
        """Return the number in a cell, or in the given part of its text, and its unit, which may be empty.

        `5%` gives 5 and `%`. `expects_whole` only helps to settle an ambiguous number; it does not reject fractions.
        """
        table = self._table
        cell = table.cells(column)[row] if text is None else text
        if isinstance(cell, str) and self._stated_mark != "," and _SIMPLE_NUMBER.fullmatch(cell):
            return Decimal(cell), ""
        if text is None:
            text = table.text(row, column)
        if not text:
            if column == "failures":
                hint = "write 0 if there were none"
            else:
                hint = "fill it in, or exclude the row with `where`"
            raise table.error_at(row, column, f"`{table.label(column)}` is blank", hint)
        value, unit = cell if isinstance(cell, NumberWithUnit) else (cell, "")
        if isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
            # A spreadsheet shows 15 digits. Any further digits are only the rounding error of its formulas.
            return Decimal(f"{value:.15g}").scaleb(2 if unit == "%" else 0), unit
        if not isinstance(value, str):
            raise self.invalid_cell_error(row, column, "a number")
        return self._parse(row, column, text, expects_whole)

    def _parse(self, row: int, column: Column, text: str, expects_whole: bool) -> tuple[Decimal, str]:
        """Return the number and the unit in the text of a cell."""
        match = _match_number(text)
        if not match:
            raise self.invalid_cell_error(row, column, "a number")
        digits, exponent = match["digits"], match["exponent"] or ""
        readings = {mark: plain for mark in self._stated_mark or ".," if (plain := _plain_digits(digits, mark))}
        if not readings:
            raise self.invalid_cell_error(row, column, "a number")
        mark = next(iter(readings))
        if len(readings) > 1 and _AMBIGUOUS.fullmatch(digits):
            # Before an exponent, the written mark is always the decimal mark.
            mark = digits[-4] if exponent else self._decimal_mark(row, column, digits, expects_whole)
        number = Decimal(match["sign"] + readings[mark] + exponent)
        if number and abs(number.adjusted()) > 100:
            raise self.invalid_cell_error(row, column, "a number between 1e-100 and 1e100")
        return number, match["unit"] or ""

    def _decimal_mark(self, row: int, column: Column, digits: str, expects_whole: bool) -> str:
        """Return the decimal mark with which to read an ambiguous number, or raise an error if nothing settles it.

        The table's other numbers decide first. If they show no mark, the decision depends on the separator between
        cells, on the rest of the column, and on whether a whole number is expected.
        """
        written_mark, separator = digits[-4], self._table.separator
        if column in _FRACTION_COLUMNS:
            return written_mark
        if len(self._evident_marks) == 1:
            return next(iter(self._evident_marks))
        if not self._evident_marks:
            # No number format writes both `500` and, as a decimal, `1.200`. Such a column separates thousands.
            in_column = self._digits_by_column.get(self._table.index(column), set())
            has_trailing_zero = any(each[-1] == "0" and _AMBIGUOUS.fullmatch(each) for each in in_column)
            column_has_thousands = has_trailing_zero and any(map(str.isdigit, in_column))
            is_usual_decimal_mark = written_mark == ("," if separator == ";" else ".")
            if expects_whole:
                if separator == ",":
                    separates_thousands = not is_usual_decimal_mark
                else:
                    separates_thousands = column_has_thousands or not digits.endswith("000")
                if separates_thousands:
                    return _other_mark(written_mark)
            elif is_usual_decimal_mark and (separator == "," or not column_has_thousands):
                return written_mark
        as_decimal = Decimal(digits.replace(written_mark, ".")).normalize()
        message = f"`{digits}` could mean {as_decimal:f} or {digits.replace(written_mark, '')}"
        hint = (
            "state the decimal mark by adding `decimal = point` or `decimal = comma` to the statement "
            "that reads the file"
        )
        raise self._table.error_at(row, column, message, hint)
