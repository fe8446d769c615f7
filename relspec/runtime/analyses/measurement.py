"""Fits the values of a `measurement`, and returns its output.

The engine computes its margin before anything else, because the posterior depends on it.
"""

from __future__ import annotations

import math
from statistics import fmean, stdev

import numpy as np

from relspec.methods.normality import p_value_in_lots, shapiro_p_value, without_rounding
from relspec.methods.populations import Population, Sample
from relspec.methods.tolerance import margin_of, tolerance_factor
from relspec.methods.weibull_values import WeibullSample, anderson_darling_p_value
from relspec.model.analyses.measurement import MeasurementSpec
from relspec.model.analyses.with_limits import Load
from relspec.plan.analyses.measurement import MeasurementOutput, MeasurementStep
from relspec.runtime.analyses.interface import Runner
from relspec.runtime.engine import Engine


def population(spec: MeasurementSpec) -> Population:
    """Return the posterior of the distribution of the values."""
    if spec.is_weibull:
        return WeibullSample(np.array(spec.scaled_values))
    return spec.lots or spec.sample


def _measurement(step: MeasurementStep, engine: Engine) -> MeasurementOutput:
    spec, fitted = step.spec, engine.measurements.populations[step.spec.name]
    output = MeasurementOutput(_fit_p_value(spec), weibull=fitted.fit if isinstance(fitted, WeibullSample) else None)
    if not spec.has_limits:
        return output
    return output._replace(k=_k(step), k_needed=_k_needed(spec), figures=engine.measurements.figures(spec.name))


def _k_needed(spec: MeasurementSpec) -> float | None:
    """Return the tolerance factor for the stated `reliability`. It applies only to one sample of normal values."""
    if not spec.reliability or spec.is_weibull or spec.lots:
        return None
    if spec.sample.size:
        return tolerance_factor(spec.sample.size, spec.reliability, spec.confidence.value)
    return margin_of(spec.reliability)


def _k(step: MeasurementStep) -> float:
    """Return the distance from the sample's mean to the nearer limit, in standard deviations of their difference."""
    spec, distances = step.spec, []
    for key, limit in spec.limits.items():
        if isinstance(limit, Load):
            _, mean, sd = _load_on_scale_of(spec, step.loads[limit.ref.name], limit.factor)
        else:
            mean, sd = spec.scaled(limit), 0.0
        sign = 1 if key == "lower" else -1
        distances.append(sign * (spec.sample.mean - mean) / math.hypot(spec.sample.sd, sd))
    return min(distances)


def _load_on_scale_of(spec: MeasurementSpec, load: MeasurementSpec, factor: float) -> Sample:
    """Return the mean and sd of a multiple of a load, which are those of its logarithm if `spec` is lognormal."""
    if not load.data:
        return Sample(None, factor * load.sample.mean, factor * load.sample.sd)
    values = [spec.scaled(factor * point.value) for point in load.data]
    return Sample(None, fmean(values), stdev(values))


def _fit_p_value(spec: MeasurementSpec) -> float | None:
    """Return the p-value of the test of the distribution, allowing for rounding, or None with too few values."""
    if len(spec.data) < 3:
        return None
    values = np.array([point.value for point in spec.data])
    if spec.is_weibull:
        return anderson_darling_p_value(values)
    if spec.lots and spec.lots.freedom_within:
        by_lot: dict[str, list[float]] = {}
        for point in spec.data:
            by_lot.setdefault(point.batch, []).append(point.value)
        return p_value_in_lots([np.array(lot) for lot in by_lot.values()], spec.is_logarithmic)
    return shapiro_p_value(without_rounding(values, spec.is_logarithmic))


RUNNER = Runner(_measurement, achieved=lambda output, stored_at: output.figures)
