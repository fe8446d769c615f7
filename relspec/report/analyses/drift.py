"""Presents the `drift` analysis, which finds a shelf life from a measured value that drifts towards a limit.

Each batch can have a fitted line of its own. The *crossing* is the first age at which the band around a line reaches a
limit, and the *worst* line is the one that decides the shelf life. See `relspec.methods.regression` for the method.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from decimal import ROUND_FLOOR

import numpy as np

from relspec.assessment.plot_data import PlotData
from relspec.assessment.result import Assessment
from relspec.assessment.thresholds import ages_asked_of
from relspec.circuit.array_types import Floats
from relspec.methods.regression import POOLING_LEVEL, Drift, Points
from relspec.model.analyses.drift import DriftSpec
from relspec.plan.analyses.drift import DriftOutput
from relspec.plan.steps import AnalysisStep
from relspec.quantities import digits
from relspec.quantities.temperatures import celsius
from relspec.report.analyses.interface import Description, PlanPreview, Section
from relspec.report.content.titles import with_noun
from relspec.report.presentation import Band, Beyond, Chart, Dots, Line, Mark, Rule, Table


def _describe(step: AnalysisStep[DriftSpec], preview: PlanPreview) -> Description:
    return Description(
        digits.counted(len(step.spec.points), "measurement"),
        True,
        "a trend is fitted by least squares, and its band is extended until it reaches the limit",
    )


def _tables(step: AnalysisStep[DriftSpec], output: DriftOutput, assessment: Assessment) -> list[Table]:
    return [
        _lines_table(output.fit, assessment.model.settings.time_unit, ages_asked_of(assessment.plan, step.spec.name))
    ]


def _charts(step: AnalysisStep[DriftSpec], output: DriftOutput, assessment: Assessment, plots: PlotData) -> list[Chart]:
    unit = assessment.model.settings.time_unit
    return [
        _trend_chart(step.spec, output.fit, output.points, unit),
        *_arrhenius_chart(step.spec, output.fit, output.points),
    ]


def _lines_table(drift: Drift, unit: str, required_ages: list[float]) -> Table:
    """Return the table of the fitted lines. Crossings get enough digits to be compared with the `required_ages`."""
    rows = [
        (
            line.batch or "all",
            f"{line.points:,}",
            *map(digits.number, (float(line.at(0.0)), line.slope, drift.sd)),
            digits.number(drift.crossing_of(line), rounding=ROUND_FLOOR, against=required_ages),
        )
        for line in drift.lines
    ]
    caption = "The fitted lines" if len(rows) > 1 else "The fitted line"
    if drift.exponential:
        caption += ", for the logarithm of the value"
    if drift.worst.power != 1:
        caption += f", against age to the power {drift.worst.power:g}"
    p_values = zip(("slopes", "intercepts"), drift.p_values, strict=False)
    if pooling_tests := [f"equal {what} p = {p_value:.2g}" for what, p_value in p_values]:
        caption += f" ({', '.join(pooling_tests)}; pooled if p is at least {POOLING_LEVEL})"
    return Table(caption, ("Batch", "Points", "Intercept", "Slope", "SD", f"Reaches the limit ({unit})"), rows)


def _trend_chart(spec: DriftSpec, drift: Drift, points: Points, unit: str) -> Chart:
    """Return the chart of the measurements and the worst line, with its band, the limits and the shelf life."""
    line = drift.worst
    ages = np.linspace(0, 1.15 * max(drift.last_age, drift.shelf_life), 120)

    def as_measured(values: Floats) -> Floats:
        """Convert values from the scale of the fit, which is logarithmic for an exponential trend."""
        return np.exp(np.minimum(values, 300)) if drift.exponential else values

    centre, half_width = line.at(ages), drift.half_width(line, ages)
    marks: list[Mark] = [
        Band(ages, as_measured(centre - half_width), as_measured(centre + half_width), f"{spec.band} band"),
        Line(ages, as_measured(centre), f"trend of {line.batch}" if line.batch else "trend"),
        *_measurement_dots(drift, points),
    ]
    marks += [Rule("y", float(as_measured(np.array(limit))), "limit") for limit in drift.limits if math.isfinite(limit)]
    label = "crossing" if drift.shelf_life == drift.crossing else "shelf life"
    marks.append(Rule("x", drift.shelf_life, label, demand=False))
    return Chart(
        f"The drift of `{spec.name}`",
        f"{'Equivalent age' if drift.acceleration else 'Age'} ({unit})",
        "Value",
        [*marks, Beyond(drift.last_age)],
    )


def _measurement_dots(drift: Drift, points: Points) -> Iterator[Dots]:
    """Yield the measurements as groups of dots.

    If ageing is accelerated, there is a group for each temperature. Otherwise, the batch that decides the shelf life
    is one group, and all other batches are another.
    """
    batch = drift.worst.batch
    is_deciding = np.array([batch in ("", each) for each in points.batches])
    groups = {with_noun("batch", batch) if batch else "measurements": is_deciding, "other batches": ~is_deciding}
    if drift.acceleration:
        service_kelvin = drift.acceleration.usual
        kelvins = np.unique(points.stored_at).tolist()
        groups = {celsius(kelvin or service_kelvin): points.stored_at == kelvin for kelvin in kelvins}
    ages = points.equivalent_ages(drift.acceleration)
    for group, (label, rows) in enumerate(groups.items()):
        if rows.any():
            yield Dots(ages[rows], points.values[rows], label, group)


def _arrhenius_chart(spec: DriftSpec, drift: Drift, points: Points) -> Iterator[Chart]:
    """Yield an Arrhenius plot of the rate of drift, if ageing is accelerated and the trend has a slope.

    Each dot is the least-squares slope of the measurements at one temperature, through the fitted values at age 0.
    The line is the rate that the acceleration model gives.
    """
    line, acceleration = drift.worst, drift.acceleration
    if acceleration is None or not line.slope:
        return
    line_of_batch = {each.batch: each for each in drift.lines}
    intercepts = np.array([float(line_of_batch.get(batch, line).at(0.0)) for batch in points.batches])
    values = np.log(points.values) if drift.exponential else points.values
    changes = values - intercepts
    times = points.ages**line.power
    rates = {}
    # Measurements that state the service temperature belong with those that state no temperature.
    stored_at = np.where(points.stored_at > 0, points.stored_at, acceleration.usual)
    for kelvin in np.unique(stored_at[points.ages > 0]).tolist():
        rows = stored_at == kelvin
        slope = changes[rows] @ times[rows] / (times[rows] @ times[rows])
        rates[kelvin] = slope * np.sign(line.slope)
    # A rate that goes against the trend cannot be shown on a logarithmic axis.
    positive_rates = {kelvin: rate for kelvin, rate in rates.items() if rate > 0}
    kelvins = np.linspace(min(acceleration.usual, *rates), max(acceleration.usual, *rates), 20)
    fitted = [abs(line.slope) * acceleration.factor(kelvin) ** line.power for kelvin in kelvins.tolist()]
    marks: list[Mark] = [
        Line(1000 / kelvins, fitted, "fitted acceleration"),
        Dots([1000 / each for each in positive_rates], list(positive_rates.values()), "at each temperature", 1),
        Rule("x", 1000 / acceleration.usual, celsius(acceleration.usual), demand=False),
    ]
    yield Chart(
        f"Arrhenius plot of `{spec.name}`",
        "1000 / temperature (K)",
        "Rate of drift",
        marks,
        log_y=True,
        separates_dots=True,
    )


SECTION = Section(_describe, _tables, _charts)
