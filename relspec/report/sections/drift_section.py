"""`drift`."""

from __future__ import annotations

import math
from decimal import ROUND_FLOOR
from typing import Any

import numpy as np

from relspec.circuit.operations import Floats
from relspec.diagnostics import warning
from relspec.methods.regression import POOLING_LEVEL, Drift
from relspec.model.analyses.ageing import DriftSpec
from relspec.plan.steps import DriftStep
from relspec.quantities import digits
from relspec.report.presentation import Band, Beyond, Chart, Dots, Line, Mark, Rule, Table
from relspec.report.sections.section import (
    Description,
    Explaining,
    Section,
)
from relspec.report.thresholds import ages_asked_of
from relspec.runtime.differing_records import LEVEL
from relspec.runtime.engine import Engine

_POOLING = {"pooled": "pooled into one line", "common_slope": "given one slope", "separate": "kept separate"}


def describe(step: DriftStep, plan: Explaining) -> Description:
    return Description(digits.counted(len(step.spec.points), "measurement"), True, "least squares")


def present(step: DriftStep, drift: Drift, engine: Engine) -> Section:
    spec, line, unit = step.spec, drift.worst, engine.settings.time_unit
    values: dict[str, Any] = {
        "intercept": float(line.at(0.0)),
        "slope": line.slope,
        "sd": drift.sd,
        "crossing": drift.crossing,
        "last_age": drift.last_age,
        "extension": drift.extension,
        "shelf_life": drift.shelf_life,
    }
    if drift.pooling:
        values |= {"pooling": drift.pooling, "batch": line.batch or None}
    assumptions, warnings = [], []
    if drift.extension:
        last = digits.duration(drift.last_age, unit)
        assumptions.append(
            f"`{spec.name}` takes the trend to stay {spec.trend} beyond its last measurement, at {last}."
        )
    if drift.has_no_scatter:
        message = f"the points of `{spec.name}` lie exactly on a line, so its band has no width"
        warnings.append(warning("weak-data", spec.span, message, "give single measurements, not fitted values"))
    if (chance := engine.regressions.bends[spec.name]) < LEVEL:
        message = (
            f"the points of `{spec.name}` bend towards a limit, which its {spec.trend} trend does not explain "
            f"(chance {digits.percent(chance, 0.1 * chance)})"
        )
        hint = (
            "the line flatters the oldest units: fit only the later points, and trust it no further with "
            "`max_extension = 0 years`"
        )
        warnings.append(warning("tests-differ", spec.span, message, hint))
    return Section(
        values,
        _conclusion(spec, drift, unit, ages_asked_of(engine.plan, spec.name)),
        [_table(drift, unit, ages_asked_of(engine.plan, spec.name))],
        lambda: [_chart(spec, drift, unit)],
        warnings,
        assumptions,
    )


def _conclusion(spec: DriftSpec, drift: Drift, unit: str, asked: list[float]) -> str:
    band = f"{digits.stated_percent(spec.confidence)} {spec.band} band"
    band += f" of batch `{drift.worst.batch}`" if drift.worst.batch and drift.pooling else ""
    life = f"The shelf life of `{spec.target}` is {digits.shelf_life(drift.shelf_life, unit, against=asked)}"
    if drift.shelf_life == drift.crossing:
        return f"{life}, when the {band} reaches a limit" + (
            f" (batches {_POOLING[drift.pooling]})." if drift.pooling else "."
        )
    crossing = (
        "never reaches a limit"
        if drift.crossing is None
        else f"reaches a limit at {digits.shelf_life(drift.crossing, unit, against=asked)}"
    )
    return (
        f"{life}: the {band} {crossing}, but a trend is trusted for only "
        f"{digits.duration(drift.max_extension, unit)} past the data."
    )


def _table(drift: Drift, unit: str, asked: list[float]) -> Table:
    rows = [
        (
            line.batch or "all",
            f"{line.points:,}",
            *map(digits.number, (float(line.at(0.0)), line.slope, drift.sd)),
            digits.number(drift.crossing_of(line), rounding=ROUND_FLOOR, against=asked),
        )
        for line in drift.lines
    ]
    caption = "The fitted line" + "s" * (len(rows) > 1) + ", of the value's logarithm" * drift.exponential
    tests = [f"equal {what} p = {p:.2g}" for what, p in zip(("slopes", "intercepts"), drift.p_values, strict=False)]
    caption += f" ({', '.join(tests)}; pooled from {POOLING_LEVEL})" if tests else ""
    return Table(caption, ("Batch", "Points", "Intercept", "Slope", "SD", f"Crossing ({unit})"), rows)


def _chart(spec: DriftSpec, drift: Drift, unit: str) -> Chart:
    line, points = drift.worst, spec.points
    ages = np.linspace(0, 1.15 * max(drift.last_age, drift.shelf_life), 120)

    def shown(values: Floats) -> Floats:
        return np.exp(np.minimum(values, 300)) if drift.exponential else values

    centre, width = line.at(ages), drift.half_width(line, ages)
    marks: list[Mark] = [Band(ages, shown(centre - width), shown(centre + width), f"{spec.band} band")]
    marks.append(Line(ages, shown(centre), f"trend of {line.batch}" if line.batch else "trend"))
    for deciding in (True, False):
        chosen = [point for point in points if (line.batch in ("", point.batch)) == deciding]
        label = (f"batch {line.batch}" if line.batch else "measurements") if deciding else "other batches"
        marks += [Dots([p.age for p in chosen], [p.value for p in chosen], label, 1 - deciding)] if chosen else []
    marks += [Rule("y", float(shown(np.array(limit))), "limit") for limit in drift.limits if math.isfinite(limit)]
    marks += [Rule("x", drift.shelf_life, "crossing" if drift.shelf_life == drift.crossing else "shelf life", False)]
    return Chart(f"The drift of `{spec.name}`", f"Age ({unit})", "Value", [*marks, Beyond(drift.last_age)])
