"""This module reads ages and durations from cells, and converts them to the model's unit of time.

An age's unit comes from the first of these that gives one: the cell's text or number format, a `unit` column, the
heading, the statement's `unit` key, and the model's `time_unit`. An age is *bare* if neither its cell nor a `unit`
column gives its unit. In a row without an age, the dates in `made` and `date` give it.
"""

from __future__ import annotations

import datetime
import re
from decimal import Decimal
from functools import cached_property

from relspec.diagnostics import ModelError
from relspec.quantities import convert, time_unit_named
from relspec.quantities.times import as_written
from relspec.tables import words
from relspec.tables.cells import NumberReader
from relspec.tables.dates import Dates
from relspec.tables.grid import NumberWithUnit, folded
from relspec.tables.table import BLANKS, Column, Table

# This matches a time that is written as on a clock, such as `125:30` or `0:02:30`.
_CLOCK = re.compile(r"([0-9]{1,9}):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))?")
# This matches a multiple of a unit in a heading, such as `1000 h` or `thousands of hours`.
_MULTIPLE = re.compile(r"(?P<factor>thousand|[0-9][0-9^e+, ]*?)(?:'?s of)? ?(?P<unit>[^\W\d_]+)\b")
_POWER_OF_TEN = re.compile(r"(?:10\^|1e\+?)(?P<exponent>[0-9])|1(?P<zeros>0*)")
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


def unclear_unit_error(table: Table, word: str, row: int, column: Column) -> ModelError:
    """Return the error for a word that is in the position of a unit of time but is not clearly one."""
    hint = "if it is a unit of time, state which one, as in `unit = months`"
    if words.is_usage_unit(word) and folded(word) != "m":
        hint = (
            "ages must be times; to use a unit of time in place of this unit throughout the model, add "
            "`unit = …` with that unit of time"
        )
    if column == "unit":
        hint += f"; if this column does not contain the ages, add `{table.key_to_ignore(column)}`"
    return table.error_at(row, column, f"`{word}` is not recognised as a unit of time", hint)


def is_rate_unit(text: str) -> bool:
    """Return whether text looks like the unit of a rate, such as `1/h`, `per year` or `FIT`."""
    return bool(re.search(r"/|\bper\b|\bfits?\b", folded(text)))


class AgeReader:
    """A reader of one column of times: `age`, `since`, `entered` or `duration`. Its results are in `time_unit`.

    `date(row)` returns a row's date, or None if it is blank.
    """

    def __init__(self, table: Table, numbers: NumberReader, time_unit: str, column: str = "age") -> None:
        self._column = column
        self._table = table
        self._numbers = numbers
        self._time_unit = time_unit.removesuffix("s")
        self._used_unit_column = False
        # Among intervals, a blank age means that the unit survived.
        self._default: float | None = None if table.has_intervals_only else table.request.defaults.get(column)
        # The first row with a bare age other than 0.
        self._first_bare_row: int | None = None
        self._number_and_unit = table.memoized(self._column, self._read_number_and_unit)
        self.date = table.memoized("date", lambda row: self._read_date(row, "date"))
        self._date_made = table.memoized("made", lambda row: self._read_date(row, "made"))
        # The units of the times read so far. The dictionary serves as an ordered set.
        self.units_seen: dict[str, None] = {}

    def optional(self, row: int) -> float | None:
        """Return a row's time in the model's unit, or None if the row gives none."""
        written = self._number_and_unit(row)
        if written is None:
            from_dates = self._age_from_dates(row) if "made" in self._table.columns and self._column == "age" else None
            return self._default if from_dates is None else from_dates
        number, unit = written
        if not unit:
            unit = self._unit_of_durations if self._column == "duration" else self._unit_from_unit_column(row)
        if not unit:
            unit, number = self._unit_of_bare_ages, number.scaleb(self._power_of_ten)
            if number and self._first_bare_row is None:
                self._first_bare_row = row
        self.units_seen[unit] = None
        return as_written(number, unit, 1, self._time_unit)

    def required(self, row: int) -> float:
        """Return a row's age in the model's unit. Raise an error if the row gives none."""
        age = self.optional(row)
        if age is None:
            column = "age" if "age" in self._table.columns else "made"
            hint = "fill it in, or exclude the row with `where`; `fill = down` would repeat the cell above"
            if self._table.request.layout.is_of_lifetimes:
                hint = "fill it in, or exclude the row with `where`"
            raise self._table.error_at(row, column, f"`{column}` is blank", hint)
        return age

    def record_units(self) -> None:
        """Record in the table's remarks which units the column was read in."""
        units = " or ".join(f"{unit}s" for unit in self.units_seen)
        self._table.remarks[self._table.columns[self._column]] = f"{self._column}, in {units}"

    def finish(self, rows: list[int]) -> None:
        """Record the units after all rows are read, and warn about ages that may have been misread.

        The warnings are for bare ages among ages in another unit, and for ages that look like calendar years.
        A `unit` column that gave the unit of neither ages nor rates is marked as not read.
        """
        table = self._table
        if self.units_seen:
            self.record_units()
        has_rate_units = "rate" in table.request.layout.columns and any(map(is_rate_unit, table.distinct_texts("unit")))
        if not has_rate_units and not self._used_unit_column:
            table.columns.pop("unit", None)
        is_unit_stated = self._units_in_heading() or table.request.unit
        if self._first_bare_row is not None and len(self.units_seen) > 1 and not is_unit_stated:
            other = next(unit for unit in self.units_seen if unit != self._time_unit)
            message = f"this age has no unit and is read in {self._time_unit}s, but other ages are in {other}s"
            hint = f"state which unit is meant, with `unit = {other}s` or `unit = {self._time_unit}s`"
            table.warn("time-unit", self._first_bare_row, self._column, message, hint)
        if list(self.units_seen) == ["year"] and words.are_calendar_years(table.distinct_texts(self._column, rows)):
            hint = "an age is the time since a unit was made; it can be calculated from columns `made` and `date`"
            table.warn("suspect-column", table.heading_row, self._column, "these ages look like calendar years", hint)

    def _read_number_and_unit(self, row: int) -> tuple[Decimal, str | None] | None:
        """Return the number in a cell and the unit that the cell itself gives, or None for a blank cell."""
        table = self._table
        text = table.text(row, self._column)
        if text in BLANKS:
            return None
        if folded(text) in words.AGE_ZERO:
            return Decimal(0), None
        if on_clock := self._clock_time(row, text):
            return on_clock
        number, word = self._numbers.number_and_unit(row, self._column)
        if number < 0 or word == "%":
            if self._column == "duration":
                expected = "a time of 0 or more, such as `90 s`"
            else:
                expected = "an age of 0 or more, such as `18 months`"
            raise self._numbers.invalid_cell_error(row, self._column, expected)
        # A number format may display time points as T0, T3 and so on.
        is_prefix = word == "T" and isinstance(table.cells(self._column)[row], NumberWithUnit)
        if not word or is_prefix:
            return number, None
        return number, self._resolve_unit(word, row, self._column)

    def _clock_time(self, row: int, text: str) -> tuple[Decimal, str] | None:
        """Return the number and the unit of a time such as `125:30`, or None if the cell has no such time."""
        table = self._table
        cell = table.cells(self._column)[row]
        if isinstance(cell, datetime.timedelta) and cell >= datetime.timedelta(0):
            return Decimal(str(cell.total_seconds())) / 3600, "hour"
        match = _CLOCK.fullmatch(text)
        if not match:
            return None
        number = Decimal(match[1]) + Decimal(match[2]) / 60 + Decimal(match[3] or 0) / 3600
        heading = folded(table.heading_with_unit(self._column))
        units = {*words.time_units_in(heading), table.request.unit} - {None}
        if match[3] or re.search(r"h\]?:m", heading) or units == {"hour"}:
            return number, "hour"
        if "m:s" in heading or units == {"minute"}:
            return number, "minute"
        if self._column == "duration" or units:
            message = f"`{text}` could be hours and minutes, or minutes and seconds"
            raise table.error_at(row, self._column, message, "put `(h:mm)` or `(mm:ss)` in the heading")
        return number, "hour"

    def _resolve_unit(self, word: str, row: int, column: Column) -> str:
        """Return the unit of time that a word names. For an unclear word, the statement's `unit` key decides."""
        if unit := time_unit_named(word) or self._table.request.unit:
            return unit
        raise unclear_unit_error(self._table, word, row, column)

    def _unit_from_unit_column(self, row: int) -> str | None:
        if not self._unit_column_is_for_ages or (word := self._table.text(row, "unit")) in BLANKS:
            return None
        self._used_unit_column = True
        return self._resolve_unit(word, row, "unit")

    @cached_property
    def _unit_column_is_for_ages(self) -> bool:
        """Return whether the `unit` column gives the units of the ages.

        It may instead contain serial numbers, or the unit of the measured values. If its only unit of time
        contradicts the heading of the ages, that is an error.
        """
        table = self._table
        texts = table.distinct_texts("unit")
        units = set(filter(None, map(time_unit_named, texts)))
        may_be_for_values = bool(table.value_columns) and folded(table.heading("unit")).startswith("unit")
        if not units:
            # A column of `cycles` or the like is for the ages too, and is reported as unclear when a row is read.
            if not texts or not all(map(words.is_usage_unit, texts)) or self._units_in_heading():
                return False
            # Directly after a column of values, `M` and `m` are more likely to mean molar and metres.
            follows_values = may_be_for_values and table.columns["unit"] - 1 in table.value_columns
            return not (follows_values and set(map(folded, texts)) == {"m"})
        # A single letter among other texts may be the label of a specimen.
        are_clearly_units = any(len(text) > 1 for text in texts if time_unit_named(text)) or all(
            map(time_unit_named, texts)
        )
        if not are_clearly_units or (may_be_for_values and units <= {"second", "minute"}):
            return False
        in_heading = self._units_in_heading()
        if len(units) == 1 and not units.issuperset(in_heading):
            message = f"this column says {next(iter(units))}s, but the heading of the ages says {in_heading[0]}s"
            hint = f"if this column does not give the unit of the ages, add `{table.key_to_ignore('unit')}`"
            raise table.error_at(table.heading_row, "unit", message, hint)
        return True

    def _units_in_heading(self) -> list[str]:
        """Return the units that the column's heading names. If `since` names none, those of `age` apply to it."""
        own_units = words.time_units_in(self._table.heading_with_unit(self._column))
        return own_units or words.time_units_in(self._table.heading_with_unit("age"))

    @cached_property
    def _unit_of_durations(self) -> str:
        """Return the unit of the durations whose cells give none.

        A device runs for seconds but is stored for years, so the unit of the ages is not assumed for durations.
        """
        table, heading = self._table, self._table.heading_with_unit("duration")
        in_heading = {unit for word in words.WORD.findall(heading) if (unit := time_unit_named(word))}
        has_ages = "age" in table.columns
        if len(in_heading) == 1 and not _MULTIPLE.search(folded(heading)):
            return in_heading.pop()
        if table.request.unit and not has_ages and not in_heading:
            return table.request.unit
        if self._time_unit not in ("year", "month", "week") and not table.request.unit and heading.isalpha():
            return self._time_unit
        hint = "put the unit in the heading, as in `duration (s)`"
        if not has_ages:
            hint += ", or add `unit = seconds`"
        raise table.error_at(table.heading_row, "duration", "the unit of these durations is not clear", hint)

    @cached_property
    def _unit_of_bare_ages(self) -> str:
        """Return the unit that the heading, the `unit` key or the model gives, in that order of precedence."""
        table = self._table
        heading, stated = table.heading_with_unit(self._column), table.request.unit
        in_heading = self._units_in_heading()
        if len(in_heading) == 1:
            if stated not in (None, in_heading[0]):
                message = f"this heading says {in_heading[0]}s, but the statement says `unit = {stated}s`"
                raise table.error_at(table.heading_row, self._column, message, "remove `unit`")
            return in_heading[0]
        unclear = [*_BRACKETED.findall(heading), *filter(words.is_usage_unit, words.WORD.findall(heading))]
        if not stated and (in_heading or unclear):
            raise unclear_unit_error(table, unclear[0] if unclear else heading, table.heading_row, self._column)
        return stated or self._time_unit

    @cached_property
    def _power_of_ten(self) -> int:
        """Return the power of ten by which the heading scales bare ages: 3 for `Age (1000 h)`, and usually 0."""
        table = self._table
        heading = folded(table.heading_with_unit(self._column))
        multiple = next((each for each in _MULTIPLE.finditer(heading) if time_unit_named(each["unit"])), None)
        if multiple is None:
            return 0
        factor = re.sub("[, ]", "", multiple["factor"])
        if factor == "thousand":
            return 3
        if power := _POWER_OF_TEN.fullmatch(factor):
            return int(power["exponent"]) if power["exponent"] else len(power["zeros"])
        message = f"it is not clear whether these ages are multiples of `{multiple[0]}`"
        hint = "only a power of ten is read as a multiplier, as in `Age (1000 h)`"
        raise table.error_at(table.heading_row, self._column, message, hint)

    @cached_property
    def _dates(self) -> Dates:
        """Return one reader for `made` and `date`, since both have the same order of day and month."""
        table = self._table
        made, tested = table.cells("made"), table.cells("date")
        return Dates(cells[row] for cells in (made, tested) for row in table.filled_rows)

    def _read_date(self, row: int, column: str) -> datetime.date | None:
        table = self._table
        text = table.text(row, column)
        if text in BLANKS:
            return None
        try:
            return self._dates.read(table.cells(column)[row])
        except ValueError as problem:
            raise table.error_at(row, column, f"`{text}` {problem}", "write dates as in `2026-03-14`") from None

    def _age_from_dates(self, row: int) -> float | None:
        """Return the time from `made` to `date` in the model's unit, or None if both are blank."""
        made, date = self._date_made(row), self.date(row)
        if made is None and date is None:
            return None
        if made is None or date is None:
            column = "date" if made else "made"
            raise self._table.error_at(row, column, f"`{column}` is blank, so the age is not known", "fill it in")
        if date < made:
            raise self._table.error_at(row, "date", f"this date is before the unit was made, on {made}")
        return convert(Decimal((date - made).days), "day", 1, self._time_unit)
