"""Computes `allocate`: the reliability that each part needs, beside the reliability that it has.

A design is open if tests of new units can inform its reliability. Each open design is allowed a probability of failure
that is a common factor times its weight, and the others keep their present means, as uncertain common causes do.
The weight is the design's present probability of failure for the `proportional` method, and otherwise 1.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.circuit.evaluation import evaluate
from relspec.circuit.references import probability_at
from relspec.methods.searching import last_true
from relspec.methods.spectra import SPECTRA
from relspec.plan.analyses.allocate import AllocateStep, Allocation, NoAllocation, Share
from relspec.quantities import Probability
from relspec.runtime.analyses.interface import Runner
from relspec.runtime.engine import Engine


def _allocate(step: AllocateStep, engine: Engine) -> Allocation | NoAllocation:
    """Return each design's share of the required reliability, or the reason why no allocation reaches it."""
    spec, joint = step.spec, engine.joint
    is_measured = np.isin(range(len(joint.known)), list(joint.measurement_link_of))
    # A design that is uncertain only through its measurements keeps its present mean.
    is_open = joint.updated_when_new & (joint.unknown | ~is_measured)
    present = {name: engine.answers(step.scenario).figures[bound] for name, bound in step.designs.items()}
    means = np.tile([1.0, 0.0], (len(joint.known), 1))
    means[[joint.index[name] for name in present]] = [figures.mean for figures in present.values()]
    for name, bound in step.shares.items():
        means[joint.index[name]] = engine.answers(step.scenario).figures[bound].mean
    weights = means[is_open, 1] if spec.method == "proportional" else np.ones(is_open.sum())

    def allocated(factor: float) -> Floats:
        """Return a row (probability of working, probability of failing) for each design at this factor."""
        inputs, failing = means.copy(), np.minimum(factor * weights, 1)
        inputs[is_open] = np.stack([1 - failing, failing], axis=1)
        return inputs

    def implied(factor: float) -> Probability:
        """Return the target's reliability when the designs have their allocations at this factor."""
        return probability_at(evaluate(joint.circuit, allocated(factor)), step.reference)

    # Safronov's spectral rule gives the factor directly, and ignores the structure.
    factor: float | None = SPECTRA[spec.spectrum].allocation(spec.reliability.complement, step.units)
    if spec.method != "spectral":
        factor = _factor_at_target(
            lambda each: implied(each).complement <= spec.reliability.complement, weights, joint.monotone
        )
    if factor is None:
        return NoAllocation(engine.weakest(step.reference, allocated(0.0)), implied(0.0))
    needed = allocated(factor).tolist()
    parts = {
        name: Share(Probability(*needed[joint.index[name]]), figures, not is_open[joint.index[name]])
        for name, figures in present.items()
    }
    return Allocation(parts, implied(factor))


def _factor_at_target(reaches_target: Callable[[float], bool], weights: Floats, monotone: bool) -> float | None:
    """Return the least factor at which the target is just reached, by bisection on the factor's logarithm.

    If the target is always reached, return the greatest useful factor, at which all designs with a weight fail. If it
    is never reached, return None. A structure that is not monotone may cross the target several times, so it is
    scanned on a grid first.
    """
    greatest_log = math.log(1 / max(weights[weights > 0].min(initial=1.0), 1e-300))
    if monotone:
        log_factors = [-700.0, greatest_log]
    else:
        log_factors = [-700.0, *np.linspace(-40, -5, 100), *np.linspace(-5, greatest_log, 1000)]
    reached = [reaches_target(math.exp(log_factor)) for log_factor in log_factors]
    if len(set(reached)) == 1:
        return math.exp(greatest_log) if reached[0] else None

    def is_before_crossing(log_factor: float) -> bool:
        return reaches_target(math.exp(log_factor)) == reached[0]

    first_change = reached.index(not reached[0])
    return math.exp(last_true(is_before_crossing, log_factors[first_change - 1], log_factors[first_change]))


RUNNER = Runner(_allocate, can_wait=True)
