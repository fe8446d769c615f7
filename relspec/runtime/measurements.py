"""Computes what the data of each `measurement` and `sensitivity` test show by themselves, before any other test counts.

A margin is the distance from the mean to a limit, in standard deviations. A design that has such an analysis needs the
posterior of that margin, so the engine computes it before anything else.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from relspec.methods.margin_posterior import Limit, MarginPosterior, all_within, margin_posterior
from relspec.methods.populations import Population, Sample
from relspec.model.analyses.with_limits import Load, MarginSpec
from relspec.model.analysis import implementation_of
from relspec.plan.analyses.with_limits import MarginStep
from relspec.plan.joint import JointModel, Link
from relspec.plan.plan import Plan
from relspec.quantities import CERTAIN, Probability
from relspec.quantities.figures import Figures

# This stands in for an analysis whose data give no posterior: every reliability is equally likely. Tests of assemblies
# then still inform the other parts correctly. `model/undetermined.py` keeps its figures out of every output.
_SCORES = MarginPosterior(np.empty(0), Probability(0.5, 0.5)).scores
_UNKNOWN_MARGIN = MarginPosterior(_SCORES, Probability(0.5, 0.5))


class Measurements:
    """The population of each analysis in a plan that can have limits, and the posterior of its margin if it has any.

    The module of each such analysis in `runtime/analyses` has a function `population`, which fits its data.
    """

    def __init__(self, plan: Plan, earlier: Measurements | None = None, is_rough: bool = False) -> None:
        """Compute the posteriors, or take them from `earlier` where the same statements give them.

        If `is_rough`, a margin against an estimated load is computed faster, and to only about two digits.
        """
        self._steps: dict[str, MarginStep[MarginSpec]] = {
            name: step for name, step in plan.analyses.items() if isinstance(step, MarginStep)
        }
        self.populations: dict[str, Population] = {}
        for name, step in self._steps.items():
            if not step.spec.has_posterior:
                continue
            if earlier and earlier._has(step.spec):
                self.populations[name] = earlier.populations[name]
            else:
                self.populations[name] = implementation_of(step.spec, "relspec.runtime.analyses", "population")(
                    step.spec
                )
        self.margins: dict[str, MarginPosterior] = {}
        for name, step in self._steps.items():
            if not step.spec.has_limits:
                continue
            if earlier and all(map(earlier._has, (step.spec, *step.loads.values()))):
                self.margins[name] = earlier.margins[name]
            elif not step.spec.has_posterior:
                self.margins[name] = _UNKNOWN_MARGIN
            else:
                self.margins[name] = margin_posterior(self.populations[name], self.limits(name), is_rough)

    def _has(self, spec: MarginSpec) -> bool:
        return spec.name in self._steps and self._steps[spec.name].spec is spec

    def limits(self, name: str) -> list[Limit]:
        """Return the limits of an analysis. Each is either a multiple of a load, or a number with no scatter."""
        spec, limits = self._steps[name].spec, []
        for key, stated in spec.limits.items():
            sign = 1 if key == spec.limit_keys[0] else -1
            if not isinstance(stated, Load):
                limits.append(Limit(sign, Sample(None, spec.scaled(stated), 0.0)))
            elif "weibull" in (pair := (spec.distribution, self._steps[stated.ref.name].spec.distribution)):
                limits.append(Limit(sign, self.populations[stated.ref.name], stated.factor, distributions=pair))
            elif spec.is_logarithmic:
                limits.append(Limit(sign, self.populations[stated.ref.name], shift=math.log(stated.factor)))
            else:
                limits.append(Limit(sign, self.populations[stated.ref.name], factor=stated.factor))
        return limits

    def supplied_to(self, joint: JointModel) -> JointModel:
        """Return the joint model with the posteriors of the margins filled in for its measured designs."""
        return replace(joint, links=tuple(map(self._with_margin, joint.links))) if self.margins else joint

    def _with_margin(self, link: Link) -> Link:
        """Return the link with the margin for which all of its quantities are within their limits."""
        if not link.measurements:
            return link
        margin = all_within([self.margins[name] for name in link.measurements])
        parameters = {**link.life_model.given, "margin": margin}
        return link._replace(life_model=replace(link.life_model, given=parameters))

    def figures(self, name: str) -> Figures | None:
        """Return the reliability that an analysis shows by itself, or None if it has no limits."""
        margin = self.margins.get(name)
        if margin is None or name not in self.populations:
            return None
        if not self._is_estimated(name):
            return Figures(margin.mean, 0.0, margin.mean)
        _, _, variance = margin.moments()
        return Figures(margin.mean, math.sqrt(variance), margin.lower(self._steps[name].spec.confidence))

    def at_best(self, name: str, confidence: Probability) -> Probability:
        """Return the upper confidence bound on the share of units that are within the limits of an analysis."""
        if not self._steps[name].spec.has_fit:
            # Its posterior is mostly its prior, which must not count against a part.
            return CERTAIN
        margin = self.margins[name]
        return margin.lower(confidence.flipped()) if self._is_estimated(name) else margin.mean

    def _is_estimated(self, name: str) -> bool:
        """Return whether an analysis, or a load that is its limit, is known only from a sample."""
        step = self._steps[name]
        return any(spec.is_estimated for spec in (step.spec, *step.loads.values()))
