"""This module chooses the level of the next shot by Neyer's method (Technometrics 36, 1994).

The method first finds a level with a response and one without, then halves the gap between them, and finally chooses
the levels that give the most information on μ and σ together (a D-optimal design).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relspec.methods.marginals import Floats
from relspec.methods.sensitivity.probit import ThresholdFit, probit_regression
from relspec.methods.sensitivity.shots import Shots

# The guess of σ is multiplied by this after each shot that has looked for an overlap and not found one.
_SHRINKAGE = 0.8
# The D-optimal level is sought within this many σ of μ.
_REACH = 6.0


class Guesses(NamedTuple):
    """The first guesses: the lowest and highest likely values of μ, and σ."""

    low: float
    high: float
    sigma: float


def next_level(rows: Sequence[tuple[float, int, int]], guesses: Guesses, fit: ThresholdFit | None) -> float:
    """Return the level for the next shot, after some rows of (level, responses, trials) in the order of testing.

    `fit` is the maximum-likelihood fit of all the rows, if there is one.
    """
    if not rows:
        return (guesses.low + guesses.high) / 2
    shots = Shots.of(rows)
    least, greatest = shots.tested_range
    lowest_response, highest_other, sigma = math.inf, -math.inf, guesses.sigma
    for level, responses, trials in rows:
        if _is_narrow(lowest_response - highest_other, sigma):
            sigma *= _SHRINKAGE
        if responses:
            lowest_response = min(lowest_response, level)
        if responses < trials:
            highest_other = max(highest_other, level)
    gap, middle, width = lowest_response - highest_other, (lowest_response + highest_other) / 2, greatest - least
    if lowest_response == math.inf:
        return max((guesses.high + greatest) / 2, greatest + 2 * sigma, greatest + width)
    if highest_other == -math.inf:
        return min((guesses.low + least) / 2, least - 2 * sigma, least - width)
    if gap >= 0:
        return _most_informative(shots, middle, min(sigma, width or sigma)) if _is_narrow(gap, sigma) else middle
    if fit:
        mu, sigma = fit.mu, min(fit.sigma, width)
    else:
        # The responses do not increase with the level, so the widest allowed curve fits best.
        offsets = (shots.levels - middle) / width
        mu, sigma = (
            middle - width * probit_regression(shots, np.ones((len(offsets), 1)), offsets).coefficients[0],
            width,
        )
    return _most_informative(shots, min(max(mu, least), greatest), sigma)


def _is_narrow(gap: float, sigma: float) -> bool:
    """Return whether the outcomes do not overlap, and the gap between them is no wider than σ."""
    return 0 <= gap <= sigma * (1 + 1e-9)


def _most_informative(shots: Shots, mu: float, sigma: float) -> float:
    """Return the level at which a further shot gives the Fisher information of all shots the greatest determinant."""
    scores = ((shots.levels - mu) / sigma).clip(-1e3, 1e3)
    weights = shots.counts * _information(scores)
    # Adding one shot at a score k raises the determinant by its information times the sum of weights × (score − k)².
    total, first, second = weights.sum(), weights @ scores, weights @ scores**2
    best, reach = 0.0, _REACH
    for _ in range(3):
        candidates = best + np.linspace(reach, -reach, 601)
        gains = _information(candidates) * (second - 2 * first * candidates + total * candidates**2)
        # A symmetric design has two equal maxima. Rounding error must not choose between them.
        best, reach = float(candidates[np.argmax(gains >= gains.max() * (1 - 1e-12))]), reach / 300
    return mu + sigma * best


def _information(scores: Floats) -> Floats:
    """Return the Fisher information of one shot on its own score, which is φ² / (Φ × (1 − Φ))."""
    from scipy.special import log_ndtr

    return np.exp(-(scores**2) - log_ndtr(scores) - log_ndtr(-scores)) / math.tau
