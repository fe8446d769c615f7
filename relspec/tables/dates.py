"""Dates in cells. Day and month may stand either way round, so a whole column is read together."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME_OF_DAY = r"(?:[T ,]+\d\d?:\d\d.*)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d\d?)[-/.](\d\d?){_TIME_OF_DAY}", re.ASCII)
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.])(\d\d?)\2(\d{{4}}){_TIME_OF_DAY}", re.ASCII)
_NAMED_MONTH = re.compile(
    rf"(?:(\d\d?)\.?[- ])?([A-Za-z]{{3,9}})\.?[- ](?:(\d\d?),? )?(\d{{4}}){_TIME_OF_DAY}", re.ASCII
)


def _date(year: str, month: str | int, day: str) -> datetime.date | None:
    with suppress(ValueError):
        return datetime.date(int(year), int(month), int(day))
    return None


def _readings(cell: Any) -> tuple[datetime.date | None, datetime.date | None]:
    """With the day first, and with the month first."""
    if isinstance(cell, datetime.date):
        return (cell.date() if isinstance(cell, datetime.datetime) else cell,) * 2
    text = " ".join(str(cell).split())
    if match := _YEAR_FIRST.fullmatch(text):
        return (_date(*match.groups()),) * 2
    if match := _YEAR_LAST.fullmatch(text):
        first, separator, second, year = match.groups()
        day_first = _date(year, second, first)
        # Nobody who parts a date by points puts the month first.
        return day_first, day_first if separator == "." else _date(year, first, second)
    match = _NAMED_MONTH.fullmatch(text)
    if match and match[2][:3].lower() in _MONTHS and bool(match[1]) != bool(match[3]):
        return (_date(match[4], _MONTHS.index(match[2][:3].lower()) + 1, match[1] or match[3]),) * 2
    return None, None


class Dates:
    def __init__(self, cells: Iterable[Any]) -> None:
        self._readings = {cell: _readings(cell) for cell in set(cells)}
        one_way = {bool(day_first) for day_first, other in self._readings.values() if bool(day_first) != bool(other)}
        self._day_first = one_way.pop() if len(one_way) == 1 else None

    def read(self, cell: Any) -> datetime.date:
        """Raises `ValueError` with the reason."""
        day_first, month_first = self._readings[cell]
        if day_first and month_first and day_first != month_first and self._day_first is None:
            raise ValueError(f"could be {day_first} or {month_first}")
        date = (day_first or month_first) if self._day_first else (month_first or day_first)
        if date is None:
            raise ValueError("is not a date")
        return date
