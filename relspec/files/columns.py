"""A column of a table that is not read, in the form in which the checks test it against the results."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from relspec.diagnostics import Location


class ExplanatoryColumn(NamedTuple):
    """A column that is not read, and that might explain the results."""

    heading: str
    # The heading's cell, and the key that would ignore the column.
    where: Location
    ignore_key: str
    # The text in the row of each record, by the record's own location. Blank cells are left out.
    texts: Mapping[Location, str]
    # If every text is a number or a date: its position on a scale. Otherwise this is empty.
    positions: Mapping[str, float]
    is_date: bool
    # Whether the heading names a condition of the test, such as a voltage or an operator.
    is_set_beforehand: bool
    # If it could have the stimulus levels of a log of tests: the advice to use a `sensitivity` analysis.
    remedy: str = ""
