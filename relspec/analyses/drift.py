"""`drift`: the age at which a drifting parameter leaves its limits."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relspec.analyses.presentation import Band, Beyond, Chart, Dots, Line, Rule, Table
from relspec.analyses.steps import Description, Lifetime, Outcome
from relspec.circuit.operations import Floats
from relspec.compiler.lives import drift_of
from relspec.compiler.plan import Planner
from relspec.diagnostics import warning
from relspec.methods.drift import POOLING_LEVEL, Drift
from relspec.model.analyses.ageing import chosen_points
from relspec.model.types import Analysis
from relspec.quantities import digits
from relspec.runtime.engine import Engine

_POOLING = {"pooled": "pooled into one line", "common_slope": "given one slope", "separate": "kept separate"}


@dataclass(frozen=True)
class DriftStep:
    analysis: Analysis
    drift: Drift

    def describe(self) -> Description:
        return Description(digits.counted(len(chosen_points(self.analysis)), "measurement"), True, "least squares")

    def run(self, engine: Engine) -> Outcome:
        drift, line, unit, name = self.drift, self.drift.worst, engine.settings.time_unit, self.analysis.name
        values: dict[str, Any] = {
            "intercept": float(line.at(0.0)),
            "slope": line.slope,
            "sd": drift.sd,
            "crossing": drift.crossing,
            "last_age": drift.last_age,
            "extension": max(0.0, drift.shelf_life - drift.last_age),
            "shelf_life": drift.shelf_life,
        }
        if drift.pooling:
            values |= {"pooling": drift.pooling, "batch": line.batch or None}
        assumptions, warnings = [], []
        if drift.shelf_life > drift.last_age:
            trend, last = self.analysis.options["trend"], digits.duration(drift.last_age, unit)
            assumptions.append(f"`{name}` takes the trend to stay {trend} beyond its last measurement, at {last}.")
        if drift.sd <= 1e-12 * max(abs(each.mean_value) for each in drift.lines):
            message = f"the points of `{name}` lie exactly on a line, so its band has no width"
            warnings.append(
                warning("weak-data", self.analysis.span, message, "give single measurements, not fitted values")
            )
        return Outcome(
            values,
            self._conclusion(unit),
            [self._table(unit)],
            lambda _: [self._chart(unit)],
            warnings,
            assumptions,
            Lifetime(drift.shelf_life),
        )

    def _conclusion(self, unit: str) -> str:
        drift, options = self.drift, self.analysis.options
        band = f"{digits.stated_percent(options['confidence'])} {options['band']} band"
        band += f" of batch `{drift.worst.batch}`" if drift.worst.batch and drift.pooling else ""
        life = f"The shelf life of `{self.analysis.target}` is {digits.duration(drift.shelf_life, unit)}"
        if drift.shelf_life == drift.crossing:
            return f"{life}, when the {band} reaches a limit" + (
                f" (batches {_POOLING[drift.pooling]})." if drift.pooling else "."
            )
        crossing = (
            "never reaches a limit"
            if drift.crossing is None
            else f"reaches a limit at {digits.duration(drift.crossing, unit)}"
        )
        return (
            f"{life}: the {band} {crossing}, but a trend is trusted for only "
            f"{digits.duration(drift.max_extension, unit)} past the data."
        )

    def _table(self, unit: str) -> Table:
        drift = self.drift
        rows = [
            (
                line.batch or "all",
                f"{line.points:,}",
                *map(digits.number, (float(line.at(0.0)), line.slope, drift.sd, drift.crossing_of(line))),
            )
            for line in drift.lines
        ]
        caption = "The fitted line" + "s" * (len(rows) > 1) + ", of the value's logarithm" * drift.exponential
        tests = [f"equal {what} p = {p:.2g}" for what, p in zip(("slopes", "intercepts"), drift.p_values, strict=False)]
        caption += f" ({', '.join(tests)}; pooled from {POOLING_LEVEL})" if tests else ""
        return Table(caption, ("Batch", "Points", "Intercept", "Slope", "SD", f"Crossing ({unit})"), rows)

    def _chart(self, unit: str) -> Chart:
        drift, line, points = self.drift, self.drift.worst, chosen_points(self.analysis)
        ages = np.linspace(0, 1.15 * max(drift.last_age, drift.shelf_life), 120)

        def shown(values: Floats) -> Floats:
            return np.exp(np.minimum(values, 300)) if drift.exponential else values

        centre, width = line.at(ages), drift.half_width(line, ages)
        marks: list[Any] = [
            Band(ages, shown(centre - width), shown(centre + width), f"{self.analysis.options['band']} band")
        ]
        marks.append(Line(ages, shown(centre), f"trend of {line.batch}" if line.batch else "trend"))
        for deciding in (True, False):
            chosen = [point for point in points if (line.batch in ("", point.batch)) == deciding]
            label = (f"batch {line.batch}" if line.batch else "measurements") if deciding else "other batches"
            marks += [Dots([p.age for p in chosen], [p.value for p in chosen], label, 1 - deciding)] if chosen else []
        marks += [Rule("y", float(shown(np.array(limit))), "limit") for limit in drift.limits if math.isfinite(limit)]
        marks += [
            Rule("x", drift.shelf_life, "crossing" if drift.shelf_life == drift.crossing else "shelf life", False)
        ]
        return Chart(f"The drift of `{self.analysis.name}`", f"Age ({unit})", "Value", [*marks, Beyond(drift.last_age)])


def compile_step(analysis: Analysis, planner: Planner) -> DriftStep:
    return DriftStep(analysis, drift_of(planner.model, analysis))
