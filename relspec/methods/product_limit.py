"""Estimates the fraction of units that have failed by each age, without assuming a life distribution.

The estimate is the nonparametric maximum-likelihood estimate of Turnbull (1976), with the correction of Frydman (1994)
for late entry (left truncation). If every failure has an exact age, it is the Kaplan–Meier estimate.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

# The iteration ends when no step's expected number of failures changes by more than this.
_TOLERANCE = 1e-6
# It also ends after this many iterations, or fewer if that would visit more than `_MOST_WORK` records in all.
_MOST_ITERATIONS, _FEWEST_ITERATIONS, _MOST_WORK = 3000, 200, 20_000_000
# A step that should vanish does so only slowly. One with less than this share of the lightest record is left out.
_NEGLIGIBLE_SHARE = 0.01
# A hazard of exactly 1 would make every later record impossible.
_GREATEST_HAZARD = 1 - 1e-12


class Units(NamedTuple):
    """Some units that were watched from the age `entered`, worked at `since`, and had failed by `until`.

    The last two ages are equal for an exact failure, and `until` is infinite for units that were not seen to fail.
    """

    entered: float
    since: float
    until: float
    # The number of units, which may be fractional if they are discounted.
    weight: float

    @property
    def has_failed(self) -> bool:
        """Whether the units are known to have failed."""
        return self.until < np.inf


class Steps(NamedTuple):
    """The steps of an estimate, among the units that worked at the age `start`."""

    start: float
    # The age by which each step is complete, and the fraction that has failed before and after it.
    ages: Floats
    before: Floats
    after: Floats


def product_limit(units: Iterable[Units]) -> Iterator[Steps]:
    """Yield the estimate for each span of ages throughout which some unit was under observation.

    The records say nothing about the ages before a span, so its estimate is conditional on survival to its start.
    Without late entry there is one span, which starts at 0.
    """
    rows = np.array(sorted(each for each in units if each.weight > 0), float).reshape(-1, 4)
    entered, since, until, _ = rows.T
    last_at_risk = np.where(until < np.inf, np.nextafter(until, 0), since)
    gaps = np.flatnonzero(entered[1:] > np.maximum.accumulate(last_at_risk)[:-1]) + 1
    for span in np.split(rows, gaps):
        if (span[:, 2] < np.inf).any():
            yield _estimate(*span.T)


def _estimate(entered: Floats, since: Floats, until: Floats, weights: Floats) -> Steps:
    """Return the estimate for one span, which contains a failure."""
    has_failed, start = until < np.inf, float(entered[0])
    since = np.where(since == until, np.nextafter(until, 0), np.maximum(since, entered))
    if (entered == start).all() and (since[has_failed] == start).all():
        return _from_inspections(start, np.where(has_failed, until, since), weights, has_failed)
    # A step can lie only in an innermost interval, which goes from a `since` to the next `until` or `entered`.
    ends = np.unique(np.concatenate([until, entered, [np.inf]]))
    ages = ends[np.unique(np.searchsorted(ends, since, "right"))]
    ages = ages[ages < np.inf]
    entry, first, stop = (np.searchsorted(ages, each, "right") for each in (entered, since, until))
    known_survivors = _sum_over_ranges(entry, first, weights, len(ages))
    ranges, index = np.unique(first[has_failed] * (len(ages) + 1) + stop[has_failed], return_inverse=True)
    first, stop = np.divmod(ranges, len(ages) + 1)
    pooled_weights = np.bincount(index, weights[has_failed]).astype(float)
    hazards, failures = _self_consistent(first, stop, pooled_weights, known_survivors)
    failed = -np.expm1(np.cumsum(np.log1p(-np.concatenate([[0.0], hazards]))))
    is_step = failures > _NEGLIGIBLE_SHARE * min(1.0, weights.min())
    return Steps(start, ages[is_step], failed[:-1][is_step], failed[1:][is_step])


def _from_inspections(start: float, ages: Floats, weights: Floats, has_failed: NDArray[np.bool_]) -> Steps:
    """Return the estimate if each unit was seen only once. It is the isotonic regression of the fractions failed."""
    from scipy.optimize import isotonic_regression

    ages, index = np.unique(ages, return_inverse=True)
    units, failures = np.bincount(index, weights), np.bincount(index, np.where(has_failed, weights, 0.0))
    after = isotonic_regression(failures / units, weights=units).x
    before = np.concatenate([[0.0], after[:-1]])
    is_step = after > before
    return Steps(start, ages[is_step], before[is_step], after[is_step])


def _sum_over_ranges(first: Indices, stop: Indices, values: Floats, size: int) -> Floats:
    """Return for each index below `size` the sum of the values whose range, from `first` up to `stop`, contains it."""
    return np.cumsum(np.bincount(first, values, size + 1) - np.bincount(stop, values, size + 1), dtype=float)[:size]


def _self_consistent(first: Indices, stop: Indices, weights: Floats, known_survivors: Floats) -> tuple[Floats, Floats]:
    """Return the hazard and the expected failures of each step, by the EM algorithm.

    Each group of failures belongs to one of the steps from `first` up to `stop`, and is shared among them in proportion
    to their probabilities. A step's hazard is then its failures divided by the units at risk. `known_survivors` has
    the units that were seen to pass each step.
    """
    size = len(known_survivors)
    arrivals = np.cumsum(np.bincount(first, weights, size))
    failures = _sum_over_ranges(first, stop, weights / (stop - first), size).clip(0)
    hazards = np.zeros(size)
    for _ in range(int(np.clip(_MOST_WORK // (size + len(first)), _FEWEST_ITERATIONS, _MOST_ITERATIONS))):
        yet_to_fail = np.maximum(arrivals - np.cumsum(failures), 0.0)
        at_risk = known_survivors + yet_to_fail + failures
        hazards = np.minimum(failures / np.maximum(at_risk, 1e-9), _GREATEST_HAZARD)
        survival = np.concatenate([[1.0], np.cumprod(1 - hazards)])
        shares = weights / np.maximum(survival[first] - survival[stop], 1e-280)
        previous, failures = failures, survival[:-1] * hazards * _sum_over_ranges(first, stop, shares, size).clip(0)
        if np.abs(failures - previous).max() < _TOLERANCE:
            break
    return hazards, failures
