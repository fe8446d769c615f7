"""Builds the marks that several charts use: a curve with its bounds, and observed fractions with exact bounds."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from relspec.circuit.array_types import Floats
from relspec.methods.estimates import clopper_pearson
from relspec.plan.posterior import LifeCounts
from relspec.quantities import Probability, digits
from relspec.quantities.figures import Curve
from relspec.report.presentation import Band, Dots, Line, Mark

# With more ages than this, neighbouring ages are pooled, because single units would only be dots at 0 and 1.
_MAX_DOTS = 12
# The end of the legend's entry for dots that have the error bars of `exact_bounds`.
WITH_EXACT_BOUNDS = "with exact lower and upper confidence bounds"


def curve_marks(curve: Curve, label: str, confidence: Probability) -> list[Mark]:
    """Return a curve's mean as a line and, if the curve is uncertain, its bounds as a band behind the line."""
    line = Line(curve.ages, curve.mean, label)
    if (curve.low == curve.high).all():
        return [line]
    return [Band(curve.ages, curve.low, curve.high, band_label(confidence)), line]


def band_label(confidence: Probability) -> str:
    """Return the legend's entry for a band between two one-sided confidence bounds."""
    return f"{digits.stated_percent(confidence)} lower and upper confidence bounds"


def exact_bounds(trials: Floats, failures: Floats, confidence: Probability) -> tuple[list[float], list[float]]:
    """Return the lower and the upper one-sided Clopper–Pearson bounds on reliability, for each pair of counts."""
    counts = list(zip(trials.tolist(), failures.tolist(), strict=True))
    lower = [clopper_pearson(units, failed, confidence).value for units, failed in counts]
    # The upper bound on reliability is the complement of the lower bound on the probability of failure.
    upper = [clopper_pearson(units, units - failed, confidence).complement for units, failed in counts]
    return lower, upper


def count_dots(counts: LifeCounts, what: str, confidence: Probability) -> Dots:
    """Return the fraction of working units at each age, with exact bounds. `what` names the records in the legend."""
    ages, trials = counts.working.plus(counts.failed)
    failures = np.zeros(len(ages))
    failures[np.searchsorted(ages, counts.failed.ages)] = counts.failed.counts
    if len(ages) > _MAX_DOTS:
        # The bins are of equal length, and new units have one of their own. A dot is at the mean age of its bin.
        _, bins = np.unique(np.ceil(ages / ages[-1] * (_MAX_DOTS - 2)), return_inverse=True)
        total_age, trials, failures = (
            np.bincount(bins, each).astype(float) for each in (ages * trials, trials, failures)
        )
        ages = total_age / trials
        what = f"{what}, pooled by age"
    bounds = exact_bounds(trials, failures, confidence)
    return Dots(ages, 1 - failures / trials, f"{what}, {WITH_EXACT_BOUNDS}", group=1, intervals=bounds)


def thinned(heights: Floats, most: int) -> NDArray[np.intp]:
    """Return the indices of the points to draw. Thinning at evenly spaced heights keeps all the points in the tails."""
    if len(heights) <= most:
        return np.arange(len(heights))
    order = np.argsort(heights, kind="stable")
    return order[np.unique(np.searchsorted(heights[order], np.linspace(heights.min(), heights.max(), most)))]
