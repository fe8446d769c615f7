"""This module computes the posterior of the probability that a measured value is within its limits.

See `populations.py` and docs/methods/measurements.md for the priors. A probability is stored as its *margin*,
the standard normal quantile that corresponds to it. A *score* is the standard normal quantile of a cumulative posterior
probability. A posterior is a table of the margin's quantiles at evenly spaced scores. The scores reach down to −13,
because the mean probability of failure is dominated by that far tail.

Where a method takes `passes` and `failures`, it first updates the posterior with those results of pass/fail trials.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from relspec.methods import tolerance
from relspec.methods.interference import Quantity, log_hazards_of, margin_above, margins_of
from relspec.methods.marginals import Floats
from relspec.methods.populations import Population, Sample
from relspec.methods.score_grids import MAX_MARGIN, SCORE_STEP, SCORES, margin_quantiles
from relspec.methods.weibull_values import WeibullSample
from relspec.quantities import Probability

# A value outside the table gets ± this score.
_OFF_TABLE_SCORE = 30.0
# This margin is a probability of failure of about 1e-299.
_GREATEST_BOUND = 37.0


class Limit(NamedTuple):
    """A limit is either a fixed number or a quantity with a distribution, such as a load."""

    # 1 for a lower limit, and −1 for an upper limit.
    sign: int
    # A fixed number is a sample with an sd of 0.
    at: Population
    # The limit is `factor` × the quantity + `shift`. On a logarithmic scale, a safety factor becomes a shift.
    factor: float = 1.0
    shift: float = 0.0
    # The distributions of the values and of the load, if either is Weibull. `factor` then multiplies the load itself.
    distributions: tuple[str, str] | None = None

    @property
    def number(self) -> float | None:
        """The limit if it is a fixed number, and otherwise None."""
        is_fixed = isinstance(self.at, Sample) and not self.at.sd
        return float(self.parameters_at([])[0]) if is_fixed else None

    def parameters_at(self, scores: Sequence[Floats]) -> tuple[Floats, Floats]:
        """Return the true mean and standard deviation of the limit, at some scores of its population."""
        mean, sd = self.at.parameters_at(scores)
        return self.factor * mean + self.shift, self.factor * sd


class MarginPosterior(NamedTuple):
    """The posterior of the probability of being within limits is stored as a table of margins."""

    # The margin's quantile at each of the `scores`.
    margins: Floats
    # The mean probability. It has a closed form if every limit is a fixed number or nothing is estimated, and otherwise
    # comes from the table.
    mean: Probability
    # The sample's size and its k, if there is a single fixed limit. The noncentral t distribution is then exact.
    one_limit: tuple[int, float] | None = None

    @property
    def scores(self) -> Floats:
        """Return the evenly spaced scores at which the margins are tabulated."""
        return SCORES

    def weights(self, passes: float, failures: float) -> Floats:
        """Return the posterior probability of each entry of the table."""
        from scipy.special import log_ndtr

        log_weights = -(SCORES**2) / 2 + passes * log_ndtr(self.margins) + failures * log_ndtr(-self.margins)
        weights = np.exp(log_weights - log_weights.max())
        return weights / weights.sum()

    def probabilities(self) -> Floats:
        """Return the table as probabilities, with the axes [working or failing, entry]."""
        from scipy.special import ndtr

        return ndtr([self.margins, -self.margins])

    def is_resolved(self, passes: float, failures: float) -> bool:
        """Return whether the table is still fine enough and wide enough for the posterior after these trials."""
        weights = self.weights(passes, failures)
        return bool(weights.max() < 0.05 and max(weights[0], weights[-1]) < 1e-9)

    def moments(self, passes: float = 0.0, failures: float = 0.0) -> tuple[float, float, float]:
        """Return the mean probability of working, the mean probability of failing, and the variance."""
        weights, probabilities = self.weights(passes, failures), self.probabilities()
        mean = Probability(*(probabilities * weights).sum(axis=1).tolist()) if passes or failures else self.mean
        # The smaller of the two probabilities gives the variance more accurately.
        smaller = 1 if mean.complement < 0.5 else 0
        return *mean, float((weights * (probabilities[smaller] - mean[smaller]) ** 2).sum())

    def lower(self, confidence: Probability, passes: float = 0.0, failures: float = 0.0) -> Probability:
        """Return the reliability that is exceeded with probability `confidence`."""
        margin = float(np.interp(-tolerance.margin_of(confidence), self._scores_after(passes, failures), self.margins))
        if self.one_limit and not passes and not failures:
            margin = tolerance.lower_margin(*self.one_limit, confidence.value, margin)
        # An estimate never shows that failure is impossible, so the bound must not underflow to exactly 0.
        return tolerance.reliability_of(min(margin, _GREATEST_BOUND) if self.margins[0] < self.margins[-1] else margin)

    def probability_above(self, reliability: Probability, passes: float = 0.0, failures: float = 0.0) -> float:
        """Return the posterior probability that the reliability is at least the given one."""
        margin = tolerance.margin_of(reliability)
        if self.one_limit and not passes and not failures:
            size, k = self.one_limit
            if math.isfinite(exact := tolerance.probability_below(size, margin, k)):
                return exact
        score = np.interp(margin, self.margins, self._scores_after(passes, failures), -np.inf, np.inf)
        return tolerance.reliability_of(-float(score)).value

    def draw_function(self, passes: float, failures: float) -> Callable[[Floats], Floats]:
        """Return a function that turns standard normal draws into posterior draws [working or failing, draw]."""
        from scipy.special import ndtr

        # The table is interpolated to evenly spaced scores again, so that a draw finds its entry without a search.
        margins = np.interp(SCORES, self._scores_after(passes, failures), self.margins)
        increments = np.diff(margins, append=margins[-1])

        def draw(scores: Floats) -> Floats:
            positions = ((scores - SCORES[0]) / SCORE_STEP).clip(0, len(margins) - 1)
            below = positions.astype(np.intp)
            drawn = margins[below] + (positions - below) * increments[below]
            smaller = ndtr(-np.abs(drawn))
            return np.where(drawn > 0, [1 - smaller, smaller], [smaller, 1 - smaller])

        return draw

    def _scores_after(self, passes: float, failures: float) -> Floats:
        """Return the score that each entry of the table has after these trials."""
        from scipy.special import ndtri

        if not passes and not failures:
            return SCORES
        weights = self.weights(passes, failures)
        return ndtri((np.cumsum(weights) - weights / 2).clip(1e-300, 1 - 1e-16))


def margin_posterior(values: Population, limits: Sequence[Limit], is_rough: bool = False) -> MarginPosterior:
    """Return the posterior of the probability that a value is within one or two limits.

    At most one of the limits may be estimated from a sample. `is_rough` is as in `margin_quantiles`.
    """
    dimensions = values.dimensions + max(limit.at.dimensions for limit in limits)

    def margins_at(scores: Sequence[Floats]) -> Floats:
        """Return the margin, where the first scores belong to the values and the others to the estimated limit."""
        location, spread = values.parameters_at(scores[: values.dimensions])
        margins = []
        for limit in limits:
            limit_scores = scores[values.dimensions :]
            if limit.distributions:
                of_values, of_load = limit.distributions
                load = Quantity(of_load, *limit.at.parameters_at(limit_scores), limit.factor)
                above = margin_above(Quantity(of_values, location, spread), load)
            elif isinstance(values, WeibullSample):
                above = -Quantity("weibull", location, spread).scores_of(np.array(limit.number))
            else:
                limit_mean, limit_sd = limit.parameters_at(limit_scores)
                above = (location - limit_mean) / np.hypot(spread, limit_sd)
            margins.append(limit.sign * above)
        return margins[0] if len(margins) == 1 else _two_sided_margin(*margins)

    if not dimensions:
        margin = float(margins_at([]))
        return MarginPosterior(np.full(len(SCORES), margin), tolerance.reliability_of(margin))
    table = margin_quantiles(
        margins_at, dimensions, is_costly=any(limit.distributions for limit in limits), is_rough=is_rough
    )
    numbers = [(limit.sign, limit.number) for limit in limits if limit.number is not None]
    if not isinstance(values, Sample) or not values.size or len(numbers) < len(limits):
        without_mean = MarginPosterior(table, Probability(0.0, 0.0))
        means = (without_mean.probabilities() * without_mean.weights(0, 0)).sum(axis=1)
        return MarginPosterior(table, Probability(*means.tolist()))
    ks = [sign * (values.mean - number) / values.sd for sign, number in numbers]
    return MarginPosterior(table, _student_mean(values.size, ks), (values.size, ks[0]) if len(ks) == 1 else None)


def all_within(posteriors: Sequence[MarginPosterior]) -> MarginPosterior:
    """Return the posterior of the probability that all of a part's independent measured values are within limits."""
    return reduce(_posterior_of_product, posteriors)


def _posterior_of_product(first: MarginPosterior, second: MarginPosterior) -> MarginPosterior:
    """Return the posterior of the product of two independent probabilities, by numerical convolution.

    Their hazards, −ln(probability), add. The sum can exceed h only if at least one hazard exceeds h/2. So either both
    exceed h/2, or the sum is integrated over the one that does not.
    """
    from scipy.special import ndtr, ndtri

    mean = Probability(
        first.mean.value * second.mean.value, first.mean.complement + first.mean.value * second.mean.complement
    )
    # These tables contain log hazards, which fall as the score rises.
    first_table, second_table = log_hazards_of(first.margins), log_hazards_of(second.margins)
    log_sums = np.logaddexp(first_table, second_table)
    if not np.ptp(first_table) or not np.ptp(second_table):
        # One of the two is known exactly, so the quantiles simply add.
        return MarginPosterior(margins_of(log_sums), mean)
    # The distribution of the sum is evaluated at these values of ln h.
    log_sums = log_sums[::2, None]
    # For the edges between the table's entries, this is the probability of a smaller hazard.
    below_edges = ndtr(-np.append(SCORES - SCORE_STEP / 2, np.inf))

    def score_of(table: Floats, log_hazards: Floats) -> Floats:
        """Return scores whose Φ is the probability that the tabulated hazard exceeds each of the given ones."""
        return np.interp(-log_hazards, -table, SCORES, -_OFF_TABLE_SCORE, _OFF_TABLE_SCORE)

    log_halves = log_sums - math.log(2)
    first_half, second_half = score_of(first_table, log_halves), score_of(second_table, log_halves)
    # The probabilities that the sum is above and below h start with the cases where both are on the same side of h/2.
    above = ndtr(first_half) * ndtr(second_half)
    below = ndtr(-first_half) * ndtr(-second_half)
    for lesser, greater, lesser_half, greater_half in (
        (first_table, second_table, first_half, second_half),
        (second_table, first_table, second_half, first_half),
    ):
        weights = -np.diff(np.minimum(below_edges, ndtr(-lesser_half)))
        log_remainders = log_sums + np.log1p(-np.exp(np.minimum(lesser - log_sums, -math.log(2))))
        remainder_scores = score_of(greater, log_remainders)
        above = above + (weights * ndtr(remainder_scores)).sum(axis=1, keepdims=True)
        below = below + (weights * (ndtr(-remainder_scores) - ndtr(-greater_half))).sum(axis=1, keepdims=True)
    scores = np.where(above < below, ndtri(above.clip(1e-300, 1)), -ndtri(below.clip(1e-300, 1))).ravel()
    return MarginPosterior(np.interp(SCORES, np.maximum.accumulate(scores), margins_of(log_sums.ravel())), mean)


def _student_mean(size: int, ks: list[float]) -> Probability:
    """Return the exact mean probability of being within fixed limits, each k sample sds from the sample's mean.

    The predictive distribution of a further value is Student's t distribution.
    """
    from scipy.special import stdtr

    nearer, *farther = sorted(k / math.sqrt(1 + 1 / size) for k in ks)
    far_tail = sum(float(stdtr(size - 1, -t)) for t in farther)
    return Probability(float(stdtr(size - 1, nearer)) - far_tail, float(stdtr(size - 1, -nearer)) + far_tail)


def _two_sided_margin(one: Floats, other: Floats) -> Floats:
    """Return the margin that corresponds to being between two limits, from the margin to each of them."""
    from scipy.special import log_ndtr, ndtri_exp

    nearer, farther = np.minimum(one, other).clip(-MAX_MARGIN), np.maximum(one, other)
    log_fails = np.logaddexp(log_ndtr(-nearer), log_ndtr(-farther))
    log_works = log_ndtr(nearer) + np.log(-np.expm1(np.minimum(log_ndtr(-farther) - log_ndtr(nearer), -1e-17)))
    return np.where(log_fails < -1, -ndtri_exp(np.minimum(log_fails, -1)), ndtri_exp(log_works))
