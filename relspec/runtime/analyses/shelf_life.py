"""Computes `shelf_life`: the first age at which a node's lower confidence bound is below the required reliability.

The excess at an age is the log odds of failure at the bound, minus the log odds that are allowed. The claim is true
where the excess is not positive, so the search looks for the first age at which the excess crosses 0.
"""

from __future__ import annotations

import math

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.circuit.evaluation import evaluate
from relspec.circuit.references import negated
from relspec.methods.searching import last_true
from relspec.plan.analyses.shelf_life import ShelfLifeOutput, ShelfLifeStep
from relspec.plan.questions import Claim
from relspec.quantities.conditions import Condition
from relspec.quantities.figures import MET, StorageLife
from relspec.runtime.analyses.interface import Runner
from relspec.runtime.engine import Engine
from relspec.runtime.life.curves import time_scale
from relspec.runtime.posterior.closed_forms import exact_figures
from relspec.runtime.workers import CHAINS

# The search runs from this factor below the life models' shortest time scale to this factor above their longest.
_SEARCH_RANGE = 2.0**40


def _shelf_life(step: ShelfLifeStep, engine: Engine) -> ShelfLifeOutput:
    """Return the shelf life and what limits it. It is 0 if the claim is not met when new, and a drift can cap it."""
    claim, expiry = step.claim, engine.first_expiry(step.reach)
    cap, life = expiry.shelf_life if expiry else math.inf, StorageLife(0.0)
    if engine.answers(step.when_new).judgements[claim].verdict == MET:
        links = engine.joint.links_under(claim.reference).values()
        scales = [time_scale(link) / link.life_model.equivalent_age(Condition(1.0, engine.stored_at)) for link in links]
        life = StorageLife(*_first_shortfall(engine, claim, scales, cap)) if scales else StorageLife(math.inf)
    if cap <= life.value:
        return ShelfLifeOutput(StorageLife(cap, cap=cap), expiry.drift if expiry else None)
    return ShelfLifeOutput(life._replace(cap=cap), _limiting_design(engine, claim.reference, life.value))


def _limiting_design(engine: Engine, reference: int, age: float) -> str | None:
    """Return the design whose replacement by a new one would help most at this age. At age 0, return the weakest."""
    joint, means_when_new = engine.joint, engine.design_means(reference, 0.0)
    if not age:
        return engine.weakest(reference, means_when_new)
    means_when_aged = engine.design_means(reference, age)
    failing_if_renewed = {}
    for design in joint.links_under(reference):
        means = means_when_aged.copy()
        means[joint.index[design]] = means_when_new[joint.index[design]]
        failing_if_renewed[design] = evaluate(joint.circuit, means)[negated(reference)]
    return min(failing_if_renewed, key=failing_if_renewed.__getitem__)


def _first_shortfall(engine: Engine, claim: Claim, scales: list[float], cap: float) -> tuple[float, float]:
    """Return the first age at which a claim that is true when new becomes false, and that age's standard error.

    `scales` has the time scale of each life model in the node. The age is infinite if the claim is true at all ages
    searched. It may also be given as infinite if it is well past `cap`, the shelf life that a drift sets.
    """
    shortest = min(scales)
    # The grid is in multiples of the shortest scale. It is finest near 1, and finer still if the node can recover.
    last = _SEARCH_RANGE * max(scales) / shortest
    early = np.geomspace(1 / _SEARCH_RANGE, 2.0**-7, 12)
    near = 2.0 ** np.arange(-6, 6, 0.5 if engine.joint.monotone else 0.0625)
    late = np.geomspace(2.0**6, last, int(math.log2(last) / 3))
    ages = shortest * np.concatenate([early, near, late])
    if exact_figures(engine.posterior, shortest).lower(claim.reference, claim.confidence) is not None:
        return _first_shortfall_exactly(engine, claim, ages.tolist()), 0.0
    excess, errors = _excess(engine, claim, ages, 1024)
    levels_off = any(link.life_model.levels_off for link in engine.joint.links_under(claim.reference).values())
    if levels_off and abs(excess[-1]) < 5 * errors[-1] < math.inf:
        # The bound levels off close to the claim. A life is unlimited only if that is clear from all the draws.
        excess, errors = _excess(engine, claim, ages, engine.settings.draws)
        if excess.max() <= 0:
            excess += 2 * errors
    low, high = _bracket(ages, excess)
    if low > 2 * cap or math.isinf(high):
        return math.inf, 0.0
    return _refined_crossing(engine, claim, low, high)


def _refined_crossing(engine: Engine, claim: Claim, low: float, high: float) -> tuple[float, float]:
    """Return the age at which the sampled excess crosses 0, and its standard error, starting from a rough bracket.

    Each round samples a window of ages, interpolates linearly, and centres a narrower window on the result. Coarse
    rounds use many ages and few draws. Once the interpolation is accurate, the rounds use three ages and the model's
    number of draws. If the search does not settle, the error is the half-width of the last window.
    """
    middle, half_width = (low + high) / 2, (high - low) / 2 + 0.1 * high
    is_coarse = True
    for _ in range(16):
        ages = np.linspace(max(middle - half_width, 0.0), middle + half_width, 11 if is_coarse else 3)
        excess, errors = _excess(engine, claim, ages, 4096 if is_coarse else engine.settings.draws)
        low, high = _bracket(ages, excess)
        if not high:
            return 0.0, 0.0
        if high in (ages[0], math.inf):
            # The crossing is outside the window, so move the window to that side and double its width.
            middle = ages[0] - half_width if high == ages[0] else ages[-1] + half_width
            half_width = 2 * half_width
            middle = max(middle, half_width)
            continue
        index = int(np.searchsorted(ages, high))
        slope = (excess[index] - excess[index - 1]) / (high - low)
        middle = low - excess[index - 1] / slope
        sampling_error = errors[index - 1 : index + 1].mean() / slope
        # A straight line between two ages can be wrong by about an eighth of the second difference.
        interpolation_error = np.abs(np.diff(excess[max(index - 2, 0) : index + 2], 2)).max() / 8 / slope
        if not is_coarse and interpolation_error < max(sampling_error / 2, 1e-6 * middle):
            return float(middle), float(sampling_error)
        widest = half_width / 2 if interpolation_error > sampling_error else half_width
        half_width = min(max(3 * interpolation_error, 4 * sampling_error, half_width / 100), widest)
        is_coarse = is_coarse and interpolation_error > max(3 * sampling_error, 1e-3 * middle)
    return float(middle), float(half_width)


def _first_shortfall_exactly(engine: Engine, claim: Claim, ages: list[float]) -> float:
    """Return the first age at which a claim is false, by scanning `ages` and then bisecting on the exact bound."""

    def is_met(age: float) -> bool:
        lower = exact_figures(engine.posterior, age).lower(claim.reference, claim.confidence)
        return lower is not None and lower.reaches(claim.value)

    low = 0.0
    for age in ages:
        if not is_met(age):
            return last_true(is_met, low, age, 1e-12) if low else 0.0
        low = age
    return math.inf


def _bracket(ages: Floats, excess: Floats) -> tuple[float, float]:
    """Return the two neighbouring ages between which the excess first becomes positive.

    The lower one is 0 if the excess is positive at the first age, and the upper one is infinite if it never is.
    """
    if not (excess > 0).any():
        return float(ages[-1]), math.inf
    first = int((excess > 0).argmax())
    return float(ages[first - 1]) if first else 0.0, float(ages[first])


def _excess(engine: Engine, claim: Claim, ages: Floats, draws: int) -> tuple[Floats, Floats]:
    """Return the sampled excess at each age, and its standard error from the differences between the chains."""
    # About 50 draws should fall in the tail beyond the bound.
    wanted = min(max(draws, int(50 / min(claim.confidence))), 1_000_000)
    # The axes are [age, working or failing, draw].
    sampled = np.maximum(engine.sampler([claim.reference], ages.tolist()).collect(wanted, "Searching ages"), 1e-300)
    log_odds = np.log(sampled[:, 1]) - np.log(sampled[:, 0]) - math.log(claim.value.complement / claim.value.value)
    by_chain = np.quantile(log_odds.reshape(len(ages), CHAINS, -1), claim.confidence.value, axis=2)
    return np.quantile(log_odds, claim.confidence.value, axis=1), by_chain.std(axis=1, ddof=1) / math.sqrt(CHAINS)


RUNNER = Runner(_shelf_life, achieved=lambda output, stored_at: output.life, can_wait=True)
