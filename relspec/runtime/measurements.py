"""Computes what the values of each `measurement` show by themselves, before any test is counted.

The margin of a measurement is the distance from its mean to a limit, in standard deviations. A design that has
measurements needs the posterior of that margin, so the engine computes it before anything else.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from relspec.methods.margin_posterior import Limit, MarginPosterior, all_within, margin_posterior
from relspec.methods.normality import shapiro_p_value, without_rounding
from relspec.methods.tolerance import Sample, margin_of, tolerance_factor
from relspec.model.analyses.measurement import MeasurementSpec
from relspec.model.evidence.risk_sets import CONTRADICTION_CONFIDENCE
from relspec.model.structure.expressions import Ref
from relspec.plan.analyses.measurement import MeasurementOutput, MeasurementStep
from relspec.plan.joint import JointModel, Link
from relspec.plan.plan import Plan
from relspec.quantities import Probability
from relspec.quantities.figures import Figures


class Measurements:
    """The posterior of the margin of each measurement in a plan that has limits."""

    def __init__(self, plan: Plan, earlier: Measurements | None = None) -> None:
        """Compute the posteriors, or take them from `earlier` where the same statements give them."""
        self._steps = {name: step for name, step in plan.analyses.items() if isinstance(step, MeasurementStep)}
        self._margins: dict[str, MarginPosterior] = {
            name: earlier._margins[name]
            if earlier and earlier._has(step)
            else margin_posterior(step.spec.sample, _limits(step))
            for name, step in self._steps.items()
            if step.spec.has_limits
        }

    def _has(self, step: MeasurementStep) -> bool:
        own = self._steps.get(step.spec.name)
        return own is not None and own.spec is step.spec and _limits(own) == _limits(step)

    def supplied_to(self, joint: JointModel) -> JointModel:
        """Return the joint model with the posteriors of the margins filled in for its measured designs."""
        return replace(joint, links=tuple(map(self._with_margin, joint.links))) if self._margins else joint

    def _with_margin(self, link: Link) -> Link:
        """Return the link with the margin for which all of its measurements are within their limits."""
        if not link.measurements:
            return link
        margin = all_within([self._margins[name] for name in link.measurements])
        parameters = {**link.life_model.given, "margin": margin}
        return link._replace(life_model=replace(link.life_model, given=parameters))

    def result(self, name: str) -> MeasurementOutput:
        """Return a measurement's test of normality and, if it has limits, its k factor and its reliability."""
        spec, limits = self._steps[name].spec, _limits(self._steps[name])
        if not limits:
            return MeasurementOutput(_normality_p_value(spec))
        sample, margin = spec.sample, self._margins[name]
        k = min(limit.sign * (sample.mean - limit.at.mean) / math.hypot(sample.sd, limit.at.sd) for limit in limits)
        k_needed = None
        if spec.reliability and sample.size:
            k_needed = tolerance_factor(sample.size, spec.reliability, spec.confidence.value)
        elif spec.reliability:
            k_needed = margin_of(spec.reliability)
        if self._is_estimated(name):
            _, _, variance = margin.moments()
            figures = Figures(margin.mean, math.sqrt(variance), margin.lower(spec.confidence))
        else:
            # All means and standard deviations are stated, so the reliability is known exactly.
            figures = Figures(margin.mean, 0.0, margin.mean)
        at_best = self.at_best(name, CONTRADICTION_CONFIDENCE)
        return MeasurementOutput(_normality_p_value(spec), k, k_needed, figures, at_best)

    def at_best(self, name: str, confidence: Probability) -> Probability:
        """Return the upper confidence bound on the share of a measurement's values that are within its limits."""
        margin = self._margins[name]
        return margin.lower(confidence.flipped()) if self._is_estimated(name) else margin.mean

    def _is_estimated(self, name: str) -> bool:
        """Return whether a measurement, or a load that is its limit, is known only from a sample."""
        step = self._steps[name]
        return bool(step.spec.sample.size) or any(limit.at.size for limit in _limits(step))


def _limits(step: MeasurementStep) -> list[Limit]:
    """Return a measurement's limits. Each is either another measurement (a load) or a number with no scatter."""
    limits = []
    for key, stated in step.spec.limits.items():
        if isinstance(stated, Ref):
            position = step.loads[stated.name].sample
        else:
            position = Sample(None, step.spec.scaled(stated), 0.0)
        limits.append(Limit(1 if key == "lower" else -1, position))
    return limits


def _normality_p_value(spec: MeasurementSpec) -> float | None:
    """Return the p-value of the Shapiro–Wilk test, allowing for rounding, or None with fewer than three values."""
    if len(spec.data) < 3:
        return None
    values = np.array([point.value for point in spec.data])
    return shapiro_p_value(without_rounding(values, spec.is_logarithmic))
