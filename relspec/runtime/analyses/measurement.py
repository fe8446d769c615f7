"""Fits the values of a `measurement`, and returns its output.

The engine computes its margin before anything else, because the posterior depends on it.
"""

from __future__ import annotations

import math

import numpy as np

from relspec.methods.normality import shapiro_p_value, without_rounding
from relspec.methods.populations import Population
from relspec.methods.tolerance import margin_of, tolerance_factor
from relspec.model.analyses.measurement import MeasurementSpec
from relspec.model.analyses.with_limits import Load
from relspec.plan.analyses.measurement import MeasurementOutput, MeasurementStep
from relspec.runtime.analyses.interface import Runner
from relspec.runtime.engine import Engine


def population(spec: MeasurementSpec) -> Population:
    """Return the posterior of the distribution of the values."""
    return spec.sample


def _measurement(step: MeasurementStep, engine: Engine) -> MeasurementOutput:
    spec, sample = step.spec, step.spec.sample
    if not spec.has_limits:
        return MeasurementOutput(_normality_p_value(spec))
    k_needed = None
    if spec.reliability and sample.size:
        k_needed = tolerance_factor(sample.size, spec.reliability, spec.confidence.value)
    elif spec.reliability:
        k_needed = margin_of(spec.reliability)
    figures = engine.measurements.figures(spec.name)
    return MeasurementOutput(_normality_p_value(spec), _k(step, engine), k_needed, figures)


def _k(step: MeasurementStep, engine: Engine) -> float:
    """Return the distance from the sample's mean to the nearer limit, in standard deviations of their difference."""
    sample, distances = step.spec.sample, []
    for stated, limit in zip(step.spec.limits.values(), engine.measurements.limits(step.spec.name), strict=True):
        if isinstance(stated, Load):
            limit = limit._replace(at=step.loads[stated.ref.name].sample._replace(size=None))
        mean, sd = map(float, limit.parameters_at([]))
        distances.append(limit.sign * (sample.mean - mean) / math.hypot(sample.sd, sd))
    return min(distances)


def _normality_p_value(spec: MeasurementSpec) -> float | None:
    """Return the p-value of the Shapiro–Wilk test, allowing for rounding, or None with fewer than three values."""
    if len(spec.data) < 3:
        return None
    values = np.array([point.value for point in spec.data])
    return shapiro_p_value(without_rounding(values, spec.is_logarithmic))


RUNNER = Runner(_measurement, achieved=lambda output, stored_at: output.figures)
