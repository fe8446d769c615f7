"""This module defines one data point of a `measurement`, a `sensitivity` test, a `drift` or a `hazard`."""

from __future__ import annotations

import datetime
from typing import NamedTuple

from relspec.diagnostics import Location
from relspec.quantities.temperatures import SERVICE_TEMPERATURE


class Point(NamedTuple):
    """One measured value or one failure rate at one age, or one row of shots at a stimulus level."""

    # In the model's unit of time. It is 0 for a `measurement`.
    age: float
    value: float
    # This is empty if the data have no batches.
    batch: str
    where: Location
    # Whether the value was written as a percentage. For `5%` the value is 0.05.
    is_percent: bool = False
    # The storage temperature in kelvin, or `SERVICE_TEMPERATURE` for the model's own.
    stored_at: float = SERVICE_TEMPERATURE
    # The date of a `measurement`'s value, if its table has one.
    date: datetime.date | None = None
    # For a row of shots: the number of units, and of those that responded.
    units: int = 1
    responses: int = 0
