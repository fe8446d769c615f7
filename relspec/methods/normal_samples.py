"""This module computes what a sample of normal values shows about the share outside one or two fixed limits.

The prior is flat in the mean and in ln sd. Write R for the ratio of a sample's sd to the true sd, so that (n − 1)R² has
a chi-square distribution. Given R, the distance from the mean to a limit is normally distributed, both in the posterior
and in a future sample. Each probability here is therefore an integral over R, which is done by Gauss–Legendre
quadrature. With one limit, the results are those of the noncentral t distribution.

The *half-width* is half the distance between the limits, in standard deviations. It is infinite with one limit.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.methods.marginals import Floats
from relspec.methods.tolerance import margin_of
from relspec.quantities import Probability

_NODES = 256
# R is integrated over about this many standard deviations on each side.
_REACH = 8.5
_BISECTIONS = 36
# The number of half-widths at which the acceptance limit of a sample is tabulated.
_HALF_WIDTHS = 32


class Distances(NamedTuple):
    """These are the distances from a sample's mean to its limits, in its sds. A mean beyond a limit is negative."""

    # None if the mean and the sd are known exactly.
    size: int | None
    nearer: float
    farther: float = math.inf

    @property
    def half_width(self) -> float:
        """Half the distance between the limits."""
        return (self.nearer + self.farther) / 2

    @property
    def fitted_share(self) -> float:
        """The share outside the limits, if the sample's mean and sd were the true ones."""
        return (math.erfc(self.nearer / math.sqrt(2)) + math.erfc(self.farther / math.sqrt(2))) / 2


def probability_short(sample: Distances, reliability: Probability) -> float:
    """Return the posterior probability that the share within the limits is at most `reliability`."""
    if not sample.size:
        return float(sample.fitted_share >= reliability.complement)
    at_distance = _probability_short_at(sample.size, np.array([sample.half_width]), reliability)
    return float(at_distance(np.array([sample.nearer]))[0])


def lot_risk(sample: Distances, defects: int, unmeasured: int) -> float:
    """Return the posterior probability that at least `defects` of some unmeasured units are outside the limits.

    A binomial count reaches `defects` when the share outside the limits exceeds the corresponding order statistic of
    `unmeasured` uniform variables. That has a beta distribution, over whose normal scores the risk is integrated.
    """
    from scipy.integrate import quad
    from scipy.special import betainc, betaincinv, ndtr

    if not 0 < defects <= unmeasured:
        return float(defects <= 0)
    shapes = defects, unmeasured - defects + 1
    if not sample.size:
        return float(betainc(*shapes, min(sample.fitted_share, 1.0)))

    def integrand(score: float) -> float:
        share = min(max(float(betaincinv(*shapes, ndtr(score))), 1e-300), 1 - 1e-16)
        return probability_short(sample, Probability.of_failure(share)) * math.exp(-(score**2) / 2)

    integral = quad(integrand, -8, 8, epsabs=1e-14, epsrel=1e-7, limit=100, full_output=True)[0]
    return min(float(integral) / math.sqrt(math.tau), 1.0)


def distance_needed(risk_at: Callable[[float], float], risk: float, least: float = -1e12) -> float:
    """Return the distance above `least` at which a falling function equals `risk`, or infinity if it stays above."""
    from scipy.optimize import brentq

    # The search is on a scale that is linear near 0 and logarithmic far from it.
    def excess(scaled: float) -> float:
        return risk_at(math.sinh(scaled)) - risk

    low, high = math.asinh(least), math.asinh(1e12)
    if excess(high) > 0:
        return math.inf
    return least if excess(low) <= 0 else math.sinh(brentq(excess, low, high, xtol=1e-11))


@lru_cache(maxsize=256)
def one_limit_factor(size: int, reliability: Probability, confidence: Probability) -> float:
    """Return the one-sided tolerance factor. Unlike SciPy's noncentral t distribution, this works for any size."""
    return distance_needed(lambda k: probability_short(Distances(size, k), reliability), confidence.complement)


def pass_probability(present: Distances, size: int, reliability: Probability, confidence: Probability) -> float:
    """Return the probability that a new sample of `size` would demonstrate a reliability by itself.

    It is averaged over the posterior of the mean and the sd that the `present` sample gives. The errors of the two
    means add to one normal variable, which leaves a double integral over the ratios R of the two samples.
    """
    narrowest, needed_at = _acceptance_limit(size, reliability, confidence, math.isfinite(present.farther))
    # The new sample's half-width is the present one × old ratio / new ratio, and it fails if that is too narrow.
    least_quotient = narrowest / present.half_width
    if not present.size:
        old, old_weights = np.ones((1, 1)), np.ones((1, 1))
    else:
        old, old_weights = (each.T for each in _sd_ratios(present.size))
    # The inner integral, along the last axis, is over the ratio that varies more. The outer one is then smooth.
    if present.size and present.size < size:
        new, new_weights = (each.T for each in _sd_ratios(size))
        old, old_weights = _sd_ratios(present.size, low=new * least_quotient)
    else:
        new, new_weights = _sd_ratios(size, high=old / least_quotient if least_quotient else None)
    needed = new * needed_at(present.half_width * old / new)
    sd = math.sqrt(1 / size + (1 / present.size if present.size else 0))
    fails = _probability_nearer_than(needed, present.nearer * old, present.farther * old, sd)
    return float(np.clip((old_weights * new_weights * (1 - fails)).sum(), 0, 1))


def _acceptance_limit(
    size: int, reliability: Probability, confidence: Probability, has_two_limits: bool
) -> tuple[float, Callable[[Floats], Floats]]:
    """Return the least half-width at which a sample can pass, and the distance that it needs at each half-width."""
    factor = one_limit_factor(size, reliability, confidence)
    if not has_two_limits:
        return 0.0, lambda half_widths: np.array(factor)
    from scipy.interpolate import CubicSpline

    risk = confidence.complement
    narrowest = distance_needed(lambda k: probability_short(Distances(size, k, k), reliability), risk, 1e-12)
    if math.isinf(narrowest):
        return 0.0, lambda half_widths: np.array(1e300)
    # The distance is a smooth function of the root of the excess half-width. At the last, only one limit matters.
    roots = math.sqrt(4 * narrowest + 8) * np.linspace(0, 1, _HALF_WIDTHS) ** 2
    risk_at = _probability_short_at(size, narrowest + roots**2, reliability)
    needed = _bisect(lambda distances: risk_at(distances) > risk, factor, np.full(_HALF_WIDTHS, narrowest))
    needed[0] = narrowest
    spline = CubicSpline(roots, needed)
    return narrowest, lambda half_widths: spline(np.sqrt((half_widths - narrowest).clip(0, roots[-1] ** 2)))


def _probability_short_at(size: int, half_widths: Floats, reliability: Probability) -> Callable[[Floats], Floats]:
    """Return `probability_short` as a function of the distances to the nearer limit, one for each half-width."""
    from scipy.special import gammainc, ndtr

    widths, freedom = half_widths[:, None], size - 1
    needed, too_narrow = np.array(margin_of(reliability)), np.zeros(len(half_widths))
    ratios, weights = _sd_ratios(size)
    if np.isfinite(half_widths).all():
        # Below this true half-width, even a mean that is midway between the limits falls short.
        narrowest = margin_of(Probability.of_failure(reliability.complement / 2))
        too_narrow = gammainc(freedom / 2, freedom / 2 * (narrowest / half_widths.clip(1e-100)) ** 2)
        ratios, weights = _sd_ratios(size, low=narrowest / widths.clip(1e-100))
        spans = 2 * widths * ratios
        needed = _bisect(
            lambda margins: ndtr(-margins) + ndtr(margins - spans) > reliability.complement,
            float(needed),
            np.full(spans.shape, narrowest),
        )

    def at_distance(distances: Floats) -> Floats:
        nearer = distances[:, None]
        short = _probability_nearer_than(needed, nearer * ratios, (2 * widths - nearer) * ratios, 1 / math.sqrt(size))
        return np.minimum(too_narrow + (weights * short).sum(axis=1), 1.0)

    return at_distance


def _probability_nearer_than(needed: Floats, nearer: Floats, farther: Floats, sd: float) -> Floats:
    """Return the probability that a mean with a normal error of `sd` is less than `needed` inside either limit."""
    from scipy.special import ndtr

    return np.minimum(ndtr((needed - nearer) / sd) + ndtr((needed - farther) / sd), 1.0)


def _bisect(is_too_low: Callable[[Floats], NDArray[np.bool_]], least: float, high: Floats) -> Floats:
    """Return, for each entry, the point between `least` and `high` at which a condition stops being true."""
    low = np.full(high.shape, least)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        too_low = is_too_low(middle)
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return (low + high) / 2


def _sd_ratios(size: int, low: Floats | None = None, high: Floats | None = None) -> tuple[Floats, Floats]:
    """Return values of R and their probabilities, as [range, node]. The columns `low` and `high` end each range."""
    freedom, (positions, widths) = size - 1, _unit_nodes()
    # The ends are quantiles by the approximation of Wilson and Hilferty.
    variance = 2 / (9 * freedom)
    least, most = (max(1 - variance + score * math.sqrt(variance), 0) ** 1.5 for score in (-_REACH, _REACH))

    def between(start: Floats | float, end: Floats | float) -> tuple[Floats, Floats]:
        ratios = np.maximum(start + (end - start) * positions, 1e-100)
        log_densities = (freedom - 1) * np.log(ratios) - freedom * (ratios - 1) * (ratios + 1) / 2
        return ratios, (end - start) * widths * np.exp(log_densities)

    ratios, weights = whole = between(least, most)
    if low is not None or high is not None:
        start, end = (least if low is None else low.clip(least, most)), most if high is None else high.clip(least, most)
        ratios, weights = between(start, end)
    return ratios, weights / whole[1].sum()


@cache
def _unit_nodes() -> tuple[Floats, Floats]:
    """Return a row of nodes between 0 and 1, and their weights.

    They are Gauss–Legendre nodes under the substitution x = sin²(u), which removes a square root at either end.
    """
    from scipy.special import roots_legendre

    nodes, weights = roots_legendre(_NODES)
    angles = (nodes[None, :] + 1) * math.pi / 4
    return np.sin(angles) ** 2, weights * np.sin(2 * angles) * math.pi / 4
