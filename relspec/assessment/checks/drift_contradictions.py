"""Checks that a drift's own points, taken without its acceleration, do not contradict a requirement that is met."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relspec.assessment.context import Context
from relspec.assessment.dependencies import drifts_of
from relspec.diagnostics import Diagnostic, warning
from relspec.methods.drift_diagnostics import favourable_crossing
from relspec.methods.regression import Drift, Points, fit_drift
from relspec.model.analyses.drift import DriftSpec
from relspec.model.evidence.risk_sets import CONTRADICTION_CONFIDENCE, BoundingSet, bounding_sets
from relspec.model.model import Model
from relspec.model.types import Requirement
from relspec.plan.analyses.drift import DriftOutput
from relspec.quantities import Probability, digits
from relspec.quantities.conditions import Condition
from relspec.quantities.figures import MET
from relspec.quantities.temperatures import SERVICE_TEMPERATURE


class Crossing(NamedTuple):
    """The age at which the most favourable band of some real-time points is past a limit, and their number."""

    age: float
    points: int


class PointsBeyond(NamedTuple):
    """Some points of which too many are beyond a limit, and the share of units that the band requires within them."""

    records: BoundingSet
    allowed: Probability


def check(context: Context) -> Iterator[Diagnostic]:
    """Yield `evidence-conflict` if the real-time points reach a limit too soon, or too many points are beyond one."""
    model = context.model
    for spec in model.analyses_of(DriftSpec):
        # Without accelerated points, the verdict is itself based on the real-time line.
        is_accelerated = any(point.stored_at for point in spec.points)
        for verdict in context.verdicts:
            if verdict.verdict != MET or not verdict.requirement.age or spec.name not in drifts_of(verdict, model):
                continue
            if is_accelerated:
                yield from _if_crossed(context, spec, verdict.requirement)
            if verdict.requirement.target == spec.name:
                yield from _if_many_beyond(model, spec, verdict.requirement)


def real_time_crossing(context: Context, spec: DriftSpec, asked: Condition, confidence: Probability) -> Crossing | None:
    """Return where the line of the real-time points is certainly past a limit, if that is by the age asked about."""
    if 0 < asked.stored_at < (context.model.settings.stored_at or 0.0):
        # Those points do not show what happens in cooler storage.
        return None
    fit, points = context.output_of(spec, DriftOutput)
    real_time = fit if (points.stored_at == SERVICE_TEMPERATURE).all() else _real_time_fit(spec, points)
    if real_time is None or (age := favourable_crossing(real_time, asked.age, confidence.value)) is None:
        return None
    return Crossing(age, sum(line.points for line in real_time.lines))


def share_within_band(spec: DriftSpec) -> Probability:
    """Return the share of units that a drift's band requires inside each limit. For the mean, that is one half."""
    if not spec.limits_apply_to_units:
        return Probability(0.5, 0.5)
    return Probability.of_failure(spec.confidence.complement / (spec.sides or 2 - spec.numeric_limits.count(None)))


def points_beyond_limits(
    model: Model, spec: DriftSpec, asked: Condition, confidence: Probability
) -> PointsBeyond | None:
    """Return some points of which more are beyond the limits than the drift's band allows, if there are any."""
    if not spec.limits_apply_to_units:
        return None
    limits = 2 - spec.numeric_limits.count(None)
    allowed = Probability.of_failure(min(share_within_band(spec).complement * limits, 1.0))
    for records in bounding_sets(model, spec.target, list(spec.evidence()), asked):
        if not records.upper_bound(confidence).reaches(allowed):
            return PointsBeyond(records, allowed)
    return None


def _real_time_fit(spec: DriftSpec, points: Points) -> Drift | None:
    """Fit the points at the service temperature alone. Return None if they are too few."""
    batches, is_kept = np.array(points.batches), points.stored_at == SERVICE_TEMPERATURE
    for batch in set(points.batches):
        if len(np.unique(points.ages[is_kept & (batches == batch)])) < 2:
            is_kept &= batches != batch
    if is_kept.sum() <= 2 * len(set(batches[is_kept])):
        return None
    return fit_drift(
        Points(points.ages[is_kept], points.values[is_kept], batches[is_kept].tolist(), points.stored_at[is_kept]),
        limits=(spec.lower, spec.upper),
        exponential=spec.trend == "exponential",
        band="mean",
        risk=CONTRADICTION_CONFIDENCE.complement,
        sides=1,
        trusted=lambda last_age: math.inf,
        power=spec.time_power,
    )


def _if_crossed(context: Context, spec: DriftSpec, requirement: Requirement) -> Iterator[Diagnostic]:
    if found := real_time_crossing(context, spec, requirement.condition, CONTRADICTION_CONFIDENCE):
        (crossing, points), unit = found, context.time_unit
        message = (
            f"`{requirement.target}` meets its requirement at {digits.duration(requirement.age, unit)}, but the "
            f"{points:,} real-time points of `{spec.name}` contradict that: even the most favourable "
            f"{digits.stated_percent(CONTRADICTION_CONFIDENCE)} band of their own trend is past a limit at "
            f"{digits.duration(crossing, unit)}"
        )
        hint = (
            "the accelerated points outweigh the real-time points; use only the real-time points, and "
            "treat the requirement as not met"
        )
        yield warning("evidence-conflict", spec.at_key("data"), message, hint, [requirement.span])


def _if_many_beyond(model: Model, spec: DriftSpec, requirement: Requirement) -> Iterator[Diagnostic]:
    if found := points_beyond_limits(model, spec, requirement.condition, CONTRADICTION_CONFIDENCE):
        records, allowed = found
        message = (
            f"`{spec.name}` meets its requirement, but {records.counts.failures:,.0f} of "
            f"{records.counts.trials:,.0f} of its points up to that age are outside the limits, and its "
            f"band allows only {digits.percent(allowed.complement)} of the units"
        )
        hint = (
            "the fitted trend and scatter do not describe these points; find their cause, and treat the "
            "requirement as not met"
        )
        yield warning("evidence-conflict", records.where, message, hint, [requirement.span])
