"""This module declares the keys of the `hazard` analysis, and checks that its data can be fitted."""

from __future__ import annotations

from collections.abc import Iterator

from relspec.diagnostics import Diagnostic, error
from relspec.model.analyses.declaring import analysis_kind, keyed
from relspec.model.analyses.with_data import MAX_ROWS_REPORTED, DataSpec
from relspec.model.keys import values as v
from relspec.model.keys.tables import AGE_COLUMNS
from relspec.model.keys.values import Key
from relspec.model.logs.data_points import DATA
from relspec.model.logs.points import Point
from relspec.model.model import Model
from relspec.tables.requests import Layout


@analysis_kind
class HazardSpec(DataSpec):
    """A `hazard` analysis finds the age at which wear-out begins, from failure rates observed at several ages."""

    kind = "hazard"
    description = "the age at which wear-out starts, estimated from observed failure rates"
    layout = Layout((*AGE_COLUMNS, "value", "rate", "item"), needs_age=True)

    data: tuple[Point, ...] = keyed(Key(DATA, "the observations: age and failure rate", required=True))
    trend: str = keyed(Key(v.choice("constant", "linear"), "the form of the rate before the onset", "constant"))

    def mistakes(self, model: Model, invalid_names: frozenset[str]) -> Iterator[Diagnostic]:
        """Yield an error for a negative failure rate, or if there are fewer distinct ages than parameters to fit."""
        for point in [point for point in self.data if point.value < 0][:MAX_ROWS_REPORTED]:
            yield error("data", point.where, "a failure rate cannot be negative")
        # The parameters are the rate, the onset and the growth. A linear trend also has a slope.
        needed = 4 if self.trend == "linear" else 3
        age_count = len({point.age for point in self.data})
        if age_count < needed:
            different = "1 different age" if age_count == 1 else f"{age_count} different ages"
            message = f"there are too few points ({different}) to estimate a rate, an onset and a growth"
            yield error("data", self.at_key("data"), message, f"at least {needed} are needed")
