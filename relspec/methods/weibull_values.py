"""This module fits a two-parameter Weibull distribution to a complete sample of measured values, and tests the fit.

The logarithms of Weibull values have a smallest extreme value distribution. Its *location* is ln(scale), and its
*spread* is 1/shape.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relspec.methods.marginals import Floats
from relspec.methods.normality import resolution, shares_of_steps
from relspec.methods.populations import log_sd_ratios

# The posterior of ln(shape) is tabulated at this many points, which are closest together near its mode.
_TABLE_POINTS = 1501
# With two values, the probability of a smaller shape falls only as the shape does. Φ(−14) is about e to the −101.
_FARTHEST_LOG_SHAPE = 110.0
# The spreading of tied values and the fit are repeated in turn this many times.
_SPREADING_ROUNDS = 5


class WeibullFit(NamedTuple):
    """The maximum-likelihood estimates of the parameters of a Weibull distribution."""

    scale: float
    shape: float

    def log_hazards(self, values: Floats) -> Floats:
        """Return ln(−ln(1 − F)) at some values, which is their height on Weibull probability paper."""
        return self.shape * (np.log(values) - math.log(self.scale))


def fit_weibull(values: Floats) -> WeibullFit:
    """Return the maximum-likelihood fit to positive values that are not all equal."""
    from scipy.optimize import brentq

    logs = np.log(values)
    below_top = logs - logs.max()
    mean_gap = -below_top.mean()

    def likelihood_equation(log_shape: float) -> float:
        weights = np.exp(math.exp(log_shape) * below_top)
        return float(math.exp(-log_shape) - mean_gap - (weights * below_top).sum() / weights.sum())

    # The shape is greater than 1/mean_gap, and less than the number of values times that.
    start = -math.log(mean_gap)
    shape = math.exp(brentq(likelihood_equation, start - 1, start + math.log(len(values)) + 1, xtol=1e-12))
    return WeibullFit(math.exp(logs.max() + math.log(np.exp(shape * below_top).mean()) / shape), shape)


class WeibullSample:
    """The posterior of the location and the spread of Weibull values, with a prior flat in ln scale and ln shape.

    The scale is integrated out exactly, which leaves a density of ln(shape) to tabulate. Given the shape β, the sum of
    (value / scale)^β has a gamma distribution. The bounds equal those of the conditional method of Lawless, so for one
    limit they have exactly their stated confidence.
    """

    dimensions = 2

    def __init__(self, values: Floats) -> None:
        from scipy.special import ndtri_exp

        self.size, self.fit = len(values), fit_weibull(values)
        logs, counts = np.unique(np.log(values), return_counts=True)
        below_top, width = logs - logs[-1], 1 / math.sqrt(self.size)
        reach = np.arcsinh(np.array([-_FARTHEST_LOG_SHAPE / (self.size - 1) - 15 * width, 1 + 15 * width]) / width)
        positions = np.linspace(reach[0], reach[1], _TABLE_POINTS)
        log_shapes = math.log(self.fit.shape) + width * np.sinh(positions)
        shapes = np.exp(log_shapes)
        # For each shape, this is the logarithm of the mean of (value / greatest value)^shape.
        log_means = np.log1p([(counts * np.expm1(shape * below_top)).sum() / self.size for shape in shapes])
        log_densities = (self.size - 1) * log_shapes + shapes * (counts * below_top).sum() - self.size * log_means
        log_weights = log_densities + np.log(np.cosh(positions))
        # The trapezoidal rule gives the probability of each interval. Each tail is summed from its own end.
        intervals = np.logaddexp(log_weights[1:], log_weights[:-1])
        intervals -= np.logaddexp.reduce(intervals)
        below, above = np.logaddexp.accumulate(intervals)[:-1], np.logaddexp.accumulate(intervals[::-1])[::-1][1:]
        self._scores = np.where(below < above, 1, -1) * ndtri_exp(np.minimum(below, above))
        self._log_shapes, self._locations = log_shapes[1:-1], (logs[-1] + log_means / shapes)[1:-1]

    def parameters_at(self, scores: Sequence[Floats]) -> tuple[Floats, Floats]:
        """Return the true location and spread of the logarithms, at scores of the scale and of the shape."""
        scale_scores, shape_scores = scores
        spread = np.exp(-np.interp(shape_scores, self._scores, self._log_shapes))
        # A gamma variable with shape n, divided by n, is a chi-square variable with 2n degrees, divided by 2n.
        log_gamma_ratios = 2 * np.interp(-scale_scores, *log_sd_ratios(2 * self.size))
        return np.interp(shape_scores, self._scores, self._locations) - spread * log_gamma_ratios, spread


def anderson_darling_p_value(values: Floats) -> float:
    """Return the p-value of the Anderson–Darling test of a fitted Weibull distribution, allowing for rounding.

    The correction for the sample size is that of Stephens, and the p-value is the approximation in CMH-17.
    """
    values, count = _without_rounding(values), len(values)
    log_hazards = fit_weibull(values).log_hazards(values)
    hazards = np.exp(log_hazards)
    log_below = np.where(log_hazards < -30, log_hazards, np.log(-np.expm1(-np.maximum(hazards, 1e-300))))
    statistic = -count - float(((2 * np.arange(count) + 1) * (log_below - hazards[::-1])).mean())
    corrected = statistic * (1 + 0.2 / math.sqrt(count))
    return 1 / (1 + math.exp(min(-0.10 + 1.24 * math.log(corrected) + 4.48 * corrected, 700)))


def _without_rounding(values: Floats) -> Floats:
    """Return the values in ascending order, with those that tie spread over their step as the fit would spread them."""
    values, step = np.sort(values), resolution(values)
    if not step:
        return values
    shares = shares_of_steps(values)
    # The lowest step of a gauge may reach down to 0.
    lows, highs = np.maximum(values - step / 2, values / 2), values + step / 2
    spread = lows + shares * (highs - lows)
    for _ in range(_SPREADING_ROUNDS):
        fit = fit_weibull(spread)
        low, high = (np.exp(fit.log_hazards(ends).clip(-600, 600)) for ends in (lows, highs))
        hazards = low - np.log1p(shares * np.expm1(low - high))
        spread = (fit.scale * hazards ** (1 / fit.shape)).clip(lows, highs)
    return np.sort(spread)
