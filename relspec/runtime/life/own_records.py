"""Fits a life model to its design's own records, and widens the range of its prior if those records reject it.

Priors are ignored here, so a parameter with a stated distribution is as free as one that was left out.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from relspec.circuit.operations import in_series
from relspec.life_models.life_model import LifeModel
from relspec.plan.joint import JointModel
from relspec.plan.steps import LifeStep
from relspec.quantities import Probability
from relspec.runtime.life.compiled import CompiledLifeModel
from relspec.runtime.life.maximum_likelihood import Estimate, maximum_likelihood, profile_maxima

# The 1% point of the one-sided likelihood-ratio test: the square of the normal deviate 2.3263.
_CRITICAL_RATIO = 5.4119


def fit_to_own_records(joint: JointModel, step: LifeStep) -> Estimate:
    """Return the maximum-likelihood estimate from the design's own records."""
    stated, free = joint.links[step.link].life_model, _without_priors(joint, step)
    if free is None:
        bare = stated.without_distributions()
        return Estimate({**dict.fromkeys(bare.fitted), **dict.fromkeys(stated.fitted), **bare.given}, None)
    return maximum_likelihood(CompiledLifeModel(free), step, _other_reliability(joint, step))


def with_widened_priors(joint: JointModel, steps: Sequence[LifeStep]) -> JointModel:
    """Return the joint model with the wide range for each prior whose usual range the records reject."""
    widened = {step.link for step in steps if _rejects_usual_range(joint, step)}
    if not widened:
        return joint
    links = [
        link._replace(life_model=replace(link.life_model, is_widened=True)) if index in widened else link
        for index, link in enumerate(joint.links)
    ]
    return replace(joint, links=tuple(links))


def _rejects_usual_range(joint: JointModel, step: LifeStep) -> bool:
    prior_range = joint.links[step.link].life_model.prior_range
    if prior_range is None or prior_range.parameter not in joint.links[step.link].life_model.left_out:
        return False
    free = _without_priors(joint, step)
    if free is None or not any(each.has_failed for each in step.own_intervals()):
        return False
    (low, high), compiled, p = prior_range.usual, CompiledLifeModel(free), _other_reliability(joint, step)
    estimate = maximum_likelihood(compiled, step, p).parameters[prior_range.parameter]
    if estimate is not None and low <= estimate <= high:
        return False
    # The unknown is a position in the usual range, which runs from 0 to 1 on a logarithmic scale.
    first, last = (math.log(limit / low) / math.log(high / low) for limit in prior_range.wide)
    index = [unknown.name for unknown in free.unknowns].index(prior_range.parameter)
    within, outside = profile_maxima(compiled, step, p, index, [(0.0, 1.0), (first, 0.0) if first < 0 else (1.0, last)])
    return 2 * (outside - within) > _CRITICAL_RATIO


def _without_priors(joint: JointModel, step: LifeStep) -> LifeModel | None:
    """Return the life model with its stated distributions removed, or None if it cannot be fitted without them."""
    stated = joint.links[step.link].life_model
    if not stated.uncertain_values:
        return stated
    life_model = stated.without_distributions()
    # A distribution that remains belongs to a parameter that cannot be fitted.
    if life_model.varied or not step.own_intervals():
        return None
    if math.isnan(life_model.anchor):
        return replace(
            life_model, anchor=max(each.until if each.has_failed else each.since for each in step.own_intervals())
        )
    return life_model


def _other_reliability(joint: JointModel, step: LifeStep) -> Probability | None:
    """Return the probability that nothing but this life model fails a unit, or None if that must be estimated too."""
    design = joint.index[step.design]
    others = [joint.links[link].life_model for link in joint.links_of(design) if link != step.link]
    if joint.unknown[design] or any(other.is_informed_when_new and other.fitted for other in others):
        return None
    return Probability(
        *reduce(in_series, (np.array(other.when_new()) for other in others), joint.known[design]).tolist()
    )


def fitted_parameter_count(joint: JointModel, step: LifeStep) -> int:
    """Return the number of parameters that `fit_to_own_records` estimates, including an unknown p."""
    has_aged_tests = bool(step.tested_intervals) or any(counts.ages.any() for counts in step.tests)
    fits_p = has_aged_tests and _other_reliability(joint, step) is None
    return len(joint.links[step.link].life_model.fitted) + int(fits_p)
