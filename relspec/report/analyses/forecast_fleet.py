"""Presents a `forecast` with a `fleet`: the cohorts, the failures over time, and what replacing units would avoid."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from relspec.assessment.plot_data import PlotData
from relspec.assessment.result import Assessment
from relspec.circuit.array_types import Floats
from relspec.model.logs.fleets import Cohort
from relspec.plan.analyses.forecast import FleetOutput, FleetStep
from relspec.quantities import digits
from relspec.quantities.temperatures import celsius
from relspec.quantities.times import in_original_unit
from relspec.report.analyses.interface import Description, PlanPreview, Section
from relspec.report.presentation import Band, Chart, Dots, Line, Mark, Table

_MAX_ROWS, _MAX_POINTS = 12, 200


def _describe(step: FleetStep, preview: PlanPreview) -> Description:
    spec, joint = step.spec, preview.plan.joint
    is_exact = not joint.varying(spec.condition.age)[joint.circuit.inputs_under([step.reference])].any()
    state = "dormant" if spec.demand_rate else "working"
    fleet = f"{digits.counted(spec.units, f'{state} unit')} in {digits.counted(len(spec.fleet), 'cohort')}"
    reason = "the number of failures is a sum of binomials over the cohorts"
    if not is_exact:
        reason += ", in each posterior draw"
    return Description(f"all the evidence on `{spec.target}`, and {fleet}", is_exact, reason)


def _riskiest_first(output: FleetOutput) -> NDArray[np.intp]:
    return np.argsort(-output.risks, kind="stable")


def _units(step: FleetStep) -> Floats:
    return np.array([cohort.units for cohort in step.spec.fleet], float)


def _label(cohort: Cohort, assessment: Assessment, with_temperature: bool) -> str:
    settings = assessment.model.settings
    label, kelvin = digits.duration(cohort.age, settings.time_unit), cohort.stored_at or settings.stored_at
    if with_temperature and kelvin:
        label += f" at {celsius(kelvin)}"
    return f"{label}, lot {cohort.lot}" if cohort.lot else label


def _tables(step: FleetStep, output: FleetOutput, assessment: Assessment) -> list[Table]:
    """Return the table of the riskiest cohorts, with one row for the rest and one for the whole fleet."""
    fleet, units, order = step.spec.fleet, _units(step), _riskiest_first(output)
    expected = output.expected_failures
    relative_error = expected.error / expected.value if expected.value else 0.0

    def row(label: str, indices: NDArray[np.intp]) -> tuple[str, ...]:
        count = units[indices].sum()
        failures, avoided = ((units * each)[indices].sum() for each in (output.risks, output.avoided_per_unit))
        figures = (failures / count, failures, avoided)
        return label, f"{count:,.0f}", *(digits.number(float(x), float(abs(x)) * relative_error, 3) for x in figures)

    listed = len(fleet) if len(fleet) <= _MAX_ROWS else _MAX_ROWS - 1
    with_temperature = any(step.spec.cohorts_by_temperature)
    rows = [row(_label(fleet[order[at]], assessment, with_temperature), order[at : at + 1]) for at in range(listed)]
    if listed < len(fleet):
        rows.append(row(f"{len(fleet) - listed:,} other cohorts", order[listed:]))
    totals = frozenset([len(rows)] if len(fleet) > 1 else [])
    if totals:
        rows.append(row("Whole fleet", order))
    headings = ("Age today", "Units", "Probability per unit", "Expected failures", "Avoided if replaced")
    caption = "Cohorts, highest risk first"
    if (output.avoided_per_unit < 0).any():
        caption += ". A negative number avoided means that new units fail more often"
    return [Table(caption, headings, rows, totals=totals)]


def _charts(step: FleetStep, output: FleetOutput, assessment: Assessment, plots: PlotData) -> list[Chart]:
    return [_failures_over_time(step, output, assessment), _failures_avoided(step, output)]


def _failures_over_time(step: FleetStep, output: FleetOutput, assessment: Assessment) -> Chart:
    factor, unit = in_original_unit(1.0, assessment.model.settings.time_unit, like=step.spec.over)
    curves = output.over_time
    times = curves.times * factor
    marks: list[Mark] = [
        Band(times, curves.low, curves.high, "90% prediction interval"),
        Line(times, curves.expected, "expected"),
    ]
    caption = f"Cumulative failures of `{step.spec.target}` in the fleet"
    return Chart(caption, f"Time from today ({unit})", "Failures", marks)


def _failures_avoided(step: FleetStep, output: FleetOutput) -> Chart:
    """Return the chart of the expected failures that are avoided by replacing the riskiest units today."""
    order = _riskiest_first(output)
    units = _units(step)[order]
    replaced, avoided = (np.cumsum([0.0, *each]) for each in (units, units * output.avoided_per_unit[order]))
    if len(replaced) > _MAX_POINTS:
        # The points are spread along both axes, so that the steep start of the curve keeps its shape.
        progress = replaced / replaced[-1] + np.cumsum(np.abs(np.diff(avoided, prepend=0))) / (abs(avoided).max() or 1)
        shown = np.unique(np.searchsorted(progress, np.linspace(0, progress[-1], _MAX_POINTS)))
        replaced, avoided = replaced[shown], avoided[shown]
    marks: list[Mark] = [Line(replaced, avoided, "expected, net of the failures of the new units")]
    if len(order) <= _MAX_ROWS:
        marks.append(Dots(replaced[1:], avoided[1:], "end of a cohort"))
    caption = "Failures avoided by replacing units today with new ones of the same design, riskiest cohort first"
    return Chart(caption, "Units replaced", "Failures avoided", marks, integer_x=True)


FLEET_SECTION = Section(_describe, _tables, _charts)
