"""This module computes the probability that one quantity exceeds another, where their distributions are not alike.

That is the stress–strength interference integral. A *score* of a value is the standard normal quantile of the share of
units below it, and a *margin* is that quantile of the probability of working.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from relspec.methods.marginals import Floats

# The integral is taken over these scores of one quantity, by the trapezoidal rule. Less than 1e-23 lies beyond them.
_NODES = np.linspace(-10, 10, 51)
_LOG_WEIGHTS = -(_NODES**2) / 2 - np.logaddexp.reduce(-(_NODES**2) / 2)
_MAX_SCORE = 1e4
# The exponential of a number up to this is finite.
_MAX_EXPONENT = 600.0


def log_hazards_of(margins: Floats) -> Floats:
    """Convert margins to ln(−ln Φ(margin)). Above a margin of 9, −ln Φ equals the probability of failure."""
    from scipy.special import log_ndtr

    return np.where(margins > 9, log_ndtr(-margins), np.log(-log_ndtr(np.minimum(margins, 9))))


def margins_of(log_hazards: Floats) -> Floats:
    """Convert log hazards back to margins."""
    from scipy.special import ndtri_exp

    hazards = np.exp(np.minimum(log_hazards, _MAX_EXPONENT))
    return np.where(log_hazards < -40, -ndtri_exp(np.minimum(log_hazards, -40)), ndtri_exp(-hazards))


class Quantity(NamedTuple):
    """The distribution of a quantity over all units, for each of an array of possible parameters."""

    # "normal", "lognormal" or "weibull". For the last two, the location and the spread are those of the logarithm.
    distribution: str
    location: Floats
    spread: Floats
    # The quantity is multiplied by this.
    factor: float = 1.0

    def values_at(self, scores: Floats) -> Floats:
        """Return the values that have these scores."""
        standardised = log_hazards_of(-scores) if self.distribution == "weibull" else scores
        values = self.location + self.spread * standardised
        if self.distribution != "normal":
            values = np.exp(values.clip(-_MAX_EXPONENT / 2, _MAX_EXPONENT / 2))
        return self.factor * values

    def scores_of(self, values: Floats) -> Floats:
        """Return the scores of these values."""
        values = values / self.factor
        if self.distribution != "normal":
            with np.errstate(divide="ignore"):
                values = np.log(np.maximum(values, 0.0))
        standardised = (values - self.location) / self.spread
        scores = -margins_of(standardised) if self.distribution == "weibull" else standardised
        return scores.clip(-_MAX_SCORE, _MAX_SCORE)


def margin_above(one: Quantity, other: Quantity) -> Floats:
    """Return the margin that corresponds to the probability that `one` is greater than the independent `other`.

    The integral can be taken over either quantity. It is accurate over the one that is narrower where the two meet.
    """
    dimensions = np.broadcast(one.location, one.spread, other.location, other.spread).ndim
    nodes = _NODES.reshape(-1, *[1] * dimensions)
    over_one, steepness_over_one = _mean_margin(other.scores_of(one.values_at(nodes)))
    over_other, steepness_over_other = _mean_margin(-one.scores_of(other.values_at(nodes)))
    return np.where(steepness_over_one < steepness_over_other, over_one, over_other)


def _mean_margin(margins: Floats) -> tuple[Floats, Floats]:
    """Average the probabilities of the margins [node, ...] over the nodes, and return the margin of that average.

    Also return how much the margins change between the nodes around the most likely point at which the two quantities
    are equal. The less they change, the more accurate the average is.
    """
    from scipy.special import log_ndtr, logsumexp, ndtri_exp

    log_weights = _LOG_WEIGHTS.reshape(-1, *[1] * (margins.ndim - 1))
    # The smaller of the two probabilities is summed, because only that keeps its precision.
    sign = np.where(margins[len(_NODES) // 2] > 0, -1.0, 1.0)
    log_smaller = np.minimum(logsumexp(log_weights + log_ndtr(sign * margins), axis=0), -1e-17)
    nearest = (margins**2 - 2 * log_weights).argmin(axis=0).clip(1, len(_NODES) - 2)[None]
    before, after = (np.take_along_axis(margins, nearest + offset, axis=0)[0] for offset in (-1, 1))
    # Margins that have been clipped are equal, and would otherwise seem to be the smoothest.
    steepness = np.where(np.abs(before) < _MAX_SCORE, np.abs(after - before), np.inf)
    return sign * ndtri_exp(log_smaller), steepness
