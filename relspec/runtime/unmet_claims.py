"""Computes the further figures that only a requirement which is not met needs, and that the plan does not ask for."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.plan.posterior import Posterior
from relspec.plan.questions import Claim
from relspec.quantities.figures import StorageLife
from relspec.runtime.engine import Engine
from relspec.runtime.posterior.answering import answer
from relspec.runtime.posterior.answers import ERRORS_TO_DECIDE
from relspec.runtime.posterior.closed_forms import exact_figures
from relspec.runtime.requirements import Term
from relspec.runtime.workers import CHAINS

# Each round of the search for an age tests this many ages, and keeps the interval in which the verdict changes.
_AGES_PER_ROUND = 9
_MOST_ROUNDS = 8
# The search ends when that interval is this fraction of the age, which leaves two reliable digits.
_RESOLUTION = 0.004
_DRAWS_PER_ROUND = 16_384


def probability_of_claim(
    engine: Engine, posterior: Posterior, terms: Sequence[Term], claim: Claim, age: float
) -> float:
    """Return the posterior probability that the weighted sum of some reliabilities reaches the value of a claim."""
    if len(terms) > 1:
        return float(claim.reached_by(_draws(engine, posterior, terms, [age], engine.settings.draws)[0]).mean())
    claim = claim._replace(reference=terms[0].reference, by_mean=False)
    return answer(posterior, age, [claim], engine.settings.draws, engine.sources).judgements[claim].probability


def last_age_met(
    engine: Engine, posterior: Posterior, terms: Sequence[Term], claim: Claim, limit: float
) -> StorageLife | None:
    """Return the age, at most `limit`, up to which a claim is met. Return None if new units do not meet it.

    The result is on the safe side: a sampled claim counts as met only where sampling error cannot change that.
    """
    low, high = 0.0, limit
    for _ in range(_MOST_ROUNDS):
        ages = np.linspace(low, high, _AGES_PER_ROUND).tolist()
        are_met = _are_met(engine, posterior, terms, claim, ages)
        if all(are_met) and high == limit:
            return StorageLife(limit)
        if not are_met[0] and not low:
            return None
        if all(are_met) or not are_met[0]:
            # New draws have moved the change of verdict out of the interval, so it cannot be narrowed further.
            break
        first_unmet = are_met.index(False)
        low, high = ages[first_unmet - 1], ages[first_unmet]
        if high - low <= _RESOLUTION * low:
            break
    return StorageLife(low, _RESOLUTION * low)


def _are_met(
    engine: Engine, posterior: Posterior, terms: Sequence[Term], claim: Claim, ages: list[float]
) -> list[bool]:
    """Return whether the claim is met at each age."""
    if len(terms) == 1:
        exact, reference = [exact_figures(posterior, age) for age in ages], terms[0].reference
        achieved = [
            each.mean(reference) if claim.by_mean else each.lower(reference, claim.confidence) for each in exact
        ]
        if None not in achieved:
            return [each is not None and each.reaches(claim.value) for each in achieved]
    # About 50 draws should fall in the tail beyond the bound.
    wanted = min(max(_DRAWS_PER_ROUND, int(50 / min(claim.confidence))), 1_000_000)
    draws = _draws(engine, posterior, terms, ages, wanted)
    if claim.by_mean:
        margins = claim.value.complement - draws[:, 1]
    else:
        margins = np.array([claim.reached_by(at_one_age) for at_one_age in draws]) - claim.confidence.value
    by_chain = margins.reshape(len(ages), CHAINS, -1).mean(axis=2)
    errors = by_chain.std(axis=1, ddof=1) / math.sqrt(CHAINS)
    return [bool(each) for each in by_chain.mean(axis=1) >= ERRORS_TO_DECIDE * errors]


def _draws(engine: Engine, posterior: Posterior, terms: Sequence[Term], ages: list[float], count: int) -> Floats:
    """Return draws of the weighted sum of the terms, as an array [age, working or failing, draw]."""
    sampler = engine.sampler([term.reference for term in terms], ages, posterior)
    by_term = sampler.collect(count, "Searching ages").reshape(len(ages), len(terms), 2, -1)
    return np.asarray(np.tensordot([term.weight for term in terms], by_term, axes=(0, 1)))
