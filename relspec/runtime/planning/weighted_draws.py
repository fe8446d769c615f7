"""This module estimates the confidence of a plan by importance sampling, from draws that were made for a nearby plan.

Each further pass of a node multiplies the posterior density by that node's reliability R. Draws from the posterior
after one plan can therefore represent the posterior after another, if each is weighted by the product over the nodes
of R raised to the difference in passes. This is accurate only while the weights do not vary too much.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from relspec.circuit.array_types import Flags, Floats
from relspec.quantities import Probability
from relspec.quantities.figures import Sampled
from relspec.runtime.workers import CHAINS

_BATCHES_PER_CHAIN = 16


@dataclass(frozen=True, eq=False)
class WeightedDraws:
    """These are draws from the posterior after one plan, stored chain after chain, which can be reweighted."""

    # The plan for which the draws were made.
    passes: Floats
    # For each draw: whether the target reaches the claimed reliability.
    reached: Flags
    # The natural logarithm of each tested node's reliability, indexed [node, draw].
    log_reliabilities: Floats
    # For each draw: the target's probability of failure.
    failing: Floats

    def failing_bound(self, confidence: Probability) -> float:
        """Return the upper confidence bound on the target's probability of failure, after the draws' own plan."""
        return float(np.quantile(self.failing, confidence.value))

    def weights(self, passes: Floats) -> Floats:
        """Return the importance weights, summing to 1, that make the draws represent the posterior after a plan."""
        log_weights = (passes - self.passes) @ self.log_reliabilities
        weights = np.exp(log_weights - log_weights.max())
        return weights / weights.sum()

    def probability(self, passes: Floats) -> float:
        """Estimate the confidence of a plan."""
        return float(self.weights(passes) @ self.reached)

    def probability_with_error(self, passes: Floats) -> Sampled:
        """Estimate the confidence of a plan, together with its standard error by the method of batch means.

        The error comes from short batches. If whole chains give a clearly larger error, which indicates correlation
        between the batches, that is used instead.
        """
        weights = self.weights(passes)
        value = float(weights @ self.reached)
        batches = (weights * (self.reached - value)).reshape(CHAINS, _BATCHES_PER_CHAIN, -1).sum(axis=2)
        batch_error, chain_error = np.linalg.norm(batches), np.linalg.norm(batches.sum(axis=1))
        return Sampled(value, float(chain_error if chain_error > 1.7 * batch_error else batch_error))

    def reweighting_range(self, direction: Floats) -> tuple[float, float]:
        """Return how many multiples of `direction` can be removed from the plan, and added to it, by reweighting.

        The range for removing trials is shorter, because the weights then have a long tail.
        """
        log_weights = direction @ self.log_reliabilities
        deviation = max(float(log_weights.std()), 1e-150)
        tail_scale = deviation**2 / max(-float(log_weights.mean()), 1e-150)
        return 0.35 / max(deviation, tail_scale), 1 / deviation
