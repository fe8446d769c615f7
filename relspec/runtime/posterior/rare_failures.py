"""Estimates a node's mean probability of failure when it depends on draws that are too rare for plain sampling.

That mean is a ratio of marginal likelihoods: that of the evidence with one more failure of the node, divided by that of
the evidence alone. Posteriors with a fraction of the extra failure lie between the two, and bridge sampling (Meng and
Wong, 1996) estimates the ratio from each to the next. It averages only bounded terms, so its standard error is reliable
however long the tail of the distribution is.
"""

from __future__ import annotations

import math
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.circuit.references import negated
from relspec.life_models.life_model import ALMOST_NEW_AGE
from relspec.methods.counts import log_probability
from relspec.methods.searching import last_true
from relspec.plan.posterior import ByAge, Factor, Likelihood, Posterior
from relspec.quantities.figures import Sampled
from relspec.runtime.sampling.draw_sources import DrawSources
from relspec.runtime.sampling.event_probabilities import Events
from relspec.runtime.sampling.sampler import Sampler
from relspec.runtime.workers import CHAINS

# The limits on the number of draws from each posterior.
_MOST_DRAWS, _LEAST_DRAWS = 32_768, 2048
# The work budget for each posterior, in nanoseconds. It is large because the chains mix slowly when a failure can come
# either from a part of known reliability or from a far tail.
_WORK_PER_POSTERIOR = 1e9
# The steps between posteriors are halved until the mean has this relative error, or each is an eighth of a failure.
_TARGET_RELATIVE_ERROR, _MOST_STEPS = 0.02, 8
# The random streams used here are numbered far above those that plans use.
_FIRST_STREAM = 1_000_000


def mean_failure_probability(posterior: Posterior, reference: int, age: float, sources: DrawSources) -> Sampled:
    """Return a node's posterior mean probability of failure at an age, by bridge sampling, with its standard error."""
    joint, one_failure = posterior.joint, _likelihood_of_one_failure(posterior, reference, age)

    @cache
    def log_failing(eighths: int) -> Floats:
        """Return draws [chain, draw] of ln(probability of failure), after this many eighths of an extra failure."""
        likelihood = posterior.likelihood.plus(one_failure, eighths / _MOST_STEPS)
        tilted = Posterior(joint, posterior.prior, likelihood, posterior.stored_at) if eighths else posterior
        sampler = Sampler(
            tilted, [Events([reference], [age], tilted.stored_at)], sources, _FIRST_STREAM + eighths if eighths else 0
        )
        draws = _MOST_DRAWS
        while draws > _LEAST_DRAWS and draws * sampler.cost > _WORK_PER_POSTERIOR:
            draws //= 2
        failing_and_working = sampler.collect(draws, "Sampling rare failures")[0, ::-1]
        return log_probability(failing_and_working).reshape(CHAINS, -1)

    for eighths_per_step in (4, 2, 1):
        power, stages = eighths_per_step / _MOST_STEPS, range(0, _MOST_STEPS + 1, eighths_per_step)
        bridges = [_bridge(power * log_failing(low), power * log_failing(high)) for low, high in pairwise(stages)]
        error_by_chain = np.sum([bridge.error_by_chain for bridge in bridges], axis=0)
        relative_error = float(error_by_chain.std(ddof=1)) / math.sqrt(CHAINS)
        if relative_error < _TARGET_RELATIVE_ERROR:
            break
    mean = min(math.exp(sum(bridge.log_ratio for bridge in bridges)), 1.0)
    return Sampled(mean, mean * relative_error)


def _likelihood_of_one_failure(posterior: Posterior, reference: int, age: float) -> Likelihood:
    """Return the likelihood of a single failed test of a node at the given age."""
    joint = posterior.joint
    designs = joint.circuit.inputs_under([reference]).tolist()
    life_models = [joint.links[link].life_model for design in designs for link in joint.links_of(design)]
    # A test of new units uses the mean of an uncertain S(0). To keep that uncertainty, use an age just above 0.
    is_aged = bool(life_models) and (age > 0 or any(life_model.is_uncertain_at(0.0) for life_model in life_models))
    test_age = max(age, ALMOST_NEW_AGE) if is_aged else 0.0
    failure = Factor.of(joint, negated(reference), ByAge(np.array([test_age]), np.ones(1)), posterior.stored_at)
    return Likelihood(np.zeros_like(joint.known), {}, (failure,))


class _Bridge(NamedTuple):
    """The estimated ratio of the marginal likelihoods of two neighbouring posteriors."""

    log_ratio: float
    # To first order, how far each chain's own estimate of `log_ratio` lies from the common one.
    error_by_chain: Floats


def _bridge(before: Floats, after: Floats) -> _Bridge:
    """Estimate the ratio of the marginal likelihoods of two posteriors whose likelihoods differ by one factor.

    Both arguments contain the logarithm of that factor, as [chain, draw]. `before` is at draws from the posterior
    without the factor, and `after` at draws from the posterior with it. The estimate is the ratio at which the mean
    weights of the two samples are equal, which is Meng and Wong's optimal bridge for samples of equal size.
    """

    def mean_weights(log_ratio: float) -> tuple[Floats, Floats]:
        """Return each chain's mean logistic weight, in the first sample and in the second."""
        of_before = np.exp(-np.logaddexp(0, log_ratio - before)).mean(axis=1)
        of_after = np.exp(-np.logaddexp(0, after - log_ratio)).mean(axis=1)
        return of_before, of_after

    def is_too_low(log_ratio: float) -> bool:
        of_before, of_after = mean_weights(log_ratio)
        return float((of_before - of_after).mean()) > 0

    low, high = min(before.min(), after.min()) - 1, max(before.max(), after.max()) + 1
    log_ratio = last_true(is_too_low, low, high, 1e-6)
    of_before, of_after = mean_weights(log_ratio)
    return _Bridge(log_ratio, (of_before - of_after) / max(float(of_before.mean()), 1e-300))
