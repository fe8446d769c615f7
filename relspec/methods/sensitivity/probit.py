"""This module fits the response curve by maximum likelihood, and gives likelihood-ratio bounds on its quantiles.

The curve is a probit regression (Finney, 1971). Its log likelihood is concave in the regression coefficients, so
Newton's method finds the maximum from any starting point.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from relspec.methods.marginals import Floats
from relspec.methods.searching import last_true
from relspec.methods.sensitivity.shots import Shots

_MOST_ITERATIONS, _MOST_HALVINGS = 100, 40
# Newton's method stops when the log likelihood is expected to rise by less than this.
_CONVERGED = 1e-13
# A likelihood-ratio bound that is farther from the estimate than this many tested ranges counts as unbounded.
_FARTHEST_BOUND = 1e6
# Large but plausible coefficients of the square and of the cube of the fitted probit.
_LARGE_SQUARE, _LARGE_CUBE = 1.0, 0.5


class Regression(NamedTuple):
    """The coefficients of a probit regression, and the log likelihood that they give."""

    coefficients: Floats
    log_likelihood: float


class ThresholdFit(NamedTuple):
    """The maximum-likelihood estimates of the mean and the standard deviation of the threshold."""

    mu: float
    sigma: float
    log_likelihood: float


def probit_regression(
    shots: Shots, design: Floats, offset: Floats | float = 0.0, penalties: Floats | float = 0.0
) -> Regression:
    """Maximise the likelihood of P(response) = Φ(offset + design · coefficients), starting from coefficients of 0.

    `design` has the axes [group of shots, coefficient]. If the design separates the outcomes, no maximum exists. The
    log likelihood is then still close to its least upper bound, but the coefficients have no meaning. Half of each
    coefficient's square, times its entry in `penalties`, is subtracted from the log likelihood.
    """
    from scipy.special import log_ndtr

    def evaluated(coefficients: Floats) -> tuple[Floats, Floats, float]:
        scores = shots.signs * (offset + design @ coefficients)
        logs = log_ndtr(scores)
        return scores, logs, float(shots.counts @ logs - (penalties * coefficients**2).sum() / 2)

    coefficients = np.zeros(design.shape[1])
    scores, logs, total = evaluated(coefficients)
    for _ in range(_MOST_ITERATIONS):
        # The first derivative of ln Φ is the inverse Mills ratio, and the second is between −1 and 0.
        mills = np.exp(-(scores**2) / 2 - logs) / math.sqrt(math.tau)
        curvatures = shots.counts * (mills * (mills + scores)).clip(0, 1)
        gradient = design.T @ (shots.counts * shots.signs * mills) - penalties * coefficients
        information = design.T @ (design * curvatures[:, None]) + np.eye(len(gradient)) * penalties
        step = np.linalg.lstsq(information, gradient, rcond=1e-14)[0]
        if gradient @ step < _CONVERGED:
            break
        for _ in range(_MOST_HALVINGS):
            new_scores, new_logs, new_total = evaluated(coefficients + step)
            if new_total > total:
                break
            step /= 2
        else:
            break
        coefficients, scores, logs, total = coefficients + step, new_scores, new_logs, new_total
    return Regression(coefficients, total)


def fit_thresholds(shots: Shots) -> ThresholdFit:
    """Return the maximum-likelihood fit. The outcomes must overlap, and responses must increase with the level."""
    # Measuring the levels from the zone of mixed results keeps the equations well conditioned.
    lowest_response, highest_other = shots.levels[shots.signs > 0].min(), shots.levels[shots.signs < 0].max()
    centre = (lowest_response + highest_other) / 2
    width = float(np.median(np.abs(shots.levels - centre))) + highest_other - lowest_response
    design = np.column_stack([np.ones(len(shots.levels)), (shots.levels - centre) / width])
    (intercept, slope), log_likelihood = probit_regression(shots, design)
    # A slope that is positive only by rounding error stands for a very wide distribution.
    slope = max(slope, 1e-12)
    return ThresholdFit(float(centre - width * intercept / slope), float(width / slope), log_likelihood)


def likelihood_ratio_bound(shots: Shots, fit: ThresholdFit, z: float, signed_root: float) -> float | None:
    """Return a one-sided likelihood-ratio bound on μ + zσ, or None if the shots set no such bound.

    `signed_root` is the standard normal quantile of the confidence level. It is negated for a lower bound.
    """
    least_log_likelihood = fit.log_likelihood - signed_root**2 / 2
    estimate, direction = fit.mu + z * fit.sigma, math.copysign(1.0, signed_root)
    low, high = shots.tested_range

    def is_plausible(distance: float) -> bool:
        quantile = estimate + direction * distance
        design = (shots.levels - quantile)[:, None] / (fit.sigma + distance)
        best = probit_regression(shots, design, z)
        if best.coefficients[0] < 0:
            # σ must be positive, so the best curve through this quantile is flat.
            best = probit_regression(shots, design[:, :0], z)
        return best.log_likelihood >= least_log_likelihood

    inside, outside = 0.0, fit.sigma
    while is_plausible(outside):
        inside, outside = outside, 4 * outside
        if inside > _FARTHEST_BOUND * (high - low):
            return None
    return estimate + direction * last_true(is_plausible, inside, outside, 1e-7)


def added_terms_p_value(shots: Shots, fit: ThresholdFit, terms: Floats) -> float | None:
    """Return the p-value of the likelihood-ratio test of further terms in the regression, or None if they add nothing.

    `terms` has the axes [group of shots, term]. The test is valid for an adaptive design too, because a rule for
    choosing the levels does not change the likelihood.

    A few shots can often be separated perfectly by further terms, and the plain test then warns far too often. So each
    added coefficient is penalised as if it had a standard normal prior. Scale each term to a large, plausible effect.
    """
    from scipy.special import chdtrc

    scores = (shots.levels - fit.mu) / fit.sigma
    design = np.column_stack([np.ones(len(scores)), scores, terms])
    sizes = np.maximum(np.abs(design).max(axis=0), 1e-100)
    design /= sizes
    freedom = int(np.linalg.matrix_rank(design)) - 2
    if freedom < 1:
        return None
    base = probit_regression(shots, design[:, :2], scores).log_likelihood
    wider = probit_regression(shots, design, scores, np.append([0.0, 0.0], sizes[2:] ** -2)).log_likelihood
    return float(chdtrc(freedom, max(2 * (wider - base), 0.0)))


def shape_p_value(shots: Shots, fit: ThresholdFit) -> float | None:
    """Test the straight probit line against a cubic curve, which can follow skewness, long tails and duds.

    Return None if there are only two levels.
    """
    scores = (shots.levels - fit.mu) / fit.sigma
    return added_terms_p_value(shots, fit, np.column_stack([_LARGE_SQUARE * scores**2, _LARGE_CUBE * scores**3]))
