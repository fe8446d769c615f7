"""This module defines what the analyses with data of their own share: `drift`, `hazard` and those with limits."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import ClassVar

from relspec.model.analyses.declaring import analysis_kind
from relspec.model.analysis import Analysis
from relspec.model.evidence.common_form import Evidence, Labels, Observed
from relspec.model.logs.points import Point
from relspec.quantities.conditions import Condition
from relspec.tables.requests import Layout

# A mistake that is repeated down a whole column is reported for at most this many rows.
MAX_ROWS_REPORTED = 5


@analysis_kind
class DataSpec(Analysis):
    """This is the base class of the analyses that use their own data points, and not the tests of the target."""

    # The columns that a table of the data may have.
    layout: ClassVar[Layout]
    depends_on_tests = False

    data: tuple[Point, ...]

    @property
    def points(self) -> list[Point]:
        """The data points that the analysis uses."""
        return list(self.data)

    @property
    def numeric_limits(self) -> tuple[float | None, float | None]:
        """The lower and the upper limit of the values, if there are any."""
        return None, None

    @property
    def limits_apply_to_units(self) -> bool:
        """Whether a unit whose value is beyond a limit has failed."""
        return True

    def is_beyond_limits(self, point: Point) -> bool:
        """Return whether a point's value is beyond a limit."""
        lower, upper = self.numeric_limits
        return (lower is not None and point.value < lower) or (upper is not None and point.value > upper)

    @cached_property
    def beyond(self) -> int | None:
        """The number of points beyond a limit, or None if there are no points or no numeric limits."""
        if not self.data or self.numeric_limits == (None, None):
            return None
        return sum(map(self.is_beyond_limits, self.points))

    def evidence(self) -> Iterable[Evidence]:
        """Return each point that is used, as one unit."""
        return list(map(self.as_evidence, self.points))

    def as_evidence(self, point: Point) -> Evidence:
        """Return a point in the common form."""
        return Evidence(
            Observed.VALUE,
            self.target,
            point.where,
            Condition(point.age, point.stored_at),
            1,
            1 if self.limits_apply_to_units and self.is_beyond_limits(point) else 0,
            Labels(lot=point.batch, date=point.date, analysis=self.name),
            value=point.value,
        )
