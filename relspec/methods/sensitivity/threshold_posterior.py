"""This module computes the posterior of μ and σ by quadrature.

σ has a log-uniform prior from 0.001 to 10 times the tested range. With probability ½, μ is uniform over that range.
With ¼ each, it is uniform over the 3σ below it and over the 3σ above it.

The posterior is stored as the quantiles of σ, and the quantiles of μ for each of those (a Rosenblatt transformation).
The likelihood is log-concave in μ, and its greatest value for each σ has a single peak. So a grid can find where the
posterior is not negligible by zooming in, however narrow that region is.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.methods.marginals import Floats
from relspec.methods.populations import MAX_SCORE
from relspec.methods.sensitivity.probit import ThresholdFit
from relspec.methods.sensitivity.shots import Shots

# The limits of σ as multiples of the tested range, and how many σ outside that range μ can be.
_LEAST_SIGMA, GREATEST_SIGMA, SIGMAS_OUTSIDE = 0.001, 10.0, 3.0
_LEAST_SHARE_OF_FIT = 0.2
# The scores of the tables. Those of σ are closer together, because its quantiles can rise suddenly in its long tail.
_MU_SCORES, _SIGMA_SCORES = (np.linspace(-MAX_SCORE, MAX_SCORE, count) for count in (281, 1121))
# A log density that is this far below the peak is negligible, even at the greatest score.
_DEPTH = MAX_SCORE**2 / 2
_ZOOM_POINTS, _MOST_ZOOMS = 14, 30
# The grid is as fine as this number of evaluations of Φ allows, within the two limits on the points of each axis.
_EVALUATIONS, _FEWEST_POINTS, _MOST_POINTS = 600_000, 96, 400
# A quantile of μ + zσ leaves out the scores whose total probability is below this share of its own tail.
_NEGLIGIBLE_SHARE = 1e-5

_Indices = NDArray[np.int32]


class ThresholdPosterior(NamedTuple):
    """The posterior of the distribution of thresholds, as a `Population`. Its tables have an entry for each score."""

    log_sigmas: Floats
    # The axes are [score of σ, score of μ].
    mus: Floats

    @property
    def dimensions(self) -> int:
        """Two scores: that of μ for a given σ, and that of σ."""
        return 2

    def parameters_at(self, scores: Sequence[Floats]) -> tuple[Floats, Floats]:
        """Return μ and σ at some scores, by linear interpolation in the tables."""
        (column, along), (row, across) = map(_table_position, scores, (_MU_SCORES, _SIGMA_SCORES))
        this_row, next_row = (
            self.mus[each, column] * (1 - along) + self.mus[each, column + 1] * along for each in (row, row + 1)
        )
        sigmas = np.exp(self.log_sigmas)
        return this_row + across * (next_row - this_row), sigmas[row] + across * (sigmas[row + 1] - sigmas[row])

    def level_quantile(self, z: float, score: float) -> float:
        """Return the posterior quantile of μ + zσ at the cumulative probability Φ(score)."""
        from scipy.special import ndtr

        weights = np.exp(-(_SIGMA_SCORES**2) / 2)
        weights /= weights.sum()
        kept = weights > _NEGLIGIBLE_SHARE * ndtr(-abs(score)) / len(weights)
        near = np.abs(_MU_SCORES) <= _SIGMA_SCORES[kept].max()
        scores, levels = _MU_SCORES[near], self.mus[kept][:, near] + z * np.exp(self.log_sigmas[kept, None])
        rows, side = np.arange(len(levels)), math.copysign(1.0, -score)

        def is_below_quantile(level: float) -> bool:
            column = ((levels < level).sum(axis=1) - 1).clip(0, len(scores) - 2)
            left, right = levels[rows, column], levels[rows, column + 1]
            along = (level - left).clip(0, right - left) / np.maximum(right - left, 1e-300)
            # The smaller tail is summed, so that no digits are lost.
            tail = weights[kept] @ ndtr(side * (scores[column] + (scores[1] - scores[0]) * along))
            return bool(side * tail < side * ndtr(-abs(score)))

        # The quantile of a mixture lies between those of its parts.
        of_parts = levels[:, _table_position(np.array(score), scores)[0] + np.arange(2)]
        low, high = float(of_parts.min()), float(of_parts.max())
        for _ in range(34):
            middle = (low + high) / 2
            low, high = (middle, high) if is_below_quantile(middle) else (low, middle)
        return (low + high) / 2


def _table_position(scores: Floats, of_table: Floats) -> tuple[_Indices, Floats]:
    """Return the index of the table's entry below each score, and the fraction of the way to the next entry."""
    positions = ((scores - of_table[0]) / (of_table[1] - of_table[0])).clip(0, len(of_table) - 1.000001)
    below = positions.astype(np.int32)
    return below, positions - below


def least_sigma(shots: Shots, fit: ThresholdFit | None) -> float:
    """Return the lower limit of the prior of σ, as a multiple of the tested range.

    One shot at a distant level can put the usual limit above the σ that all the others show. The limit is then lowered.
    """
    low, high = shots.tested_range
    return min(_LEAST_SIGMA, _LEAST_SHARE_OF_FIT * fit.sigma / (high - low)) if fit else _LEAST_SIGMA


def threshold_posterior(shots: Shots, fit: ThresholdFit | None = None) -> ThresholdPosterior:
    """Return the posterior from shots at two or more levels. `fit` is their maximum-likelihood fit, if there is one."""
    (low, high), floor = shots.tested_range, least_sigma(shots, fit)
    # In this unit the tested range is from 0 to 1.
    shots = shots._replace(levels=(shots.levels - low) / (high - low))
    points = min(max(math.isqrt(_EVALUATIONS // len(shots.levels)), _FEWEST_POINTS), _MOST_POINTS)

    def greatest_log_likelihoods(_: _Indices, log_sigmas: Floats) -> Floats:
        return _likely_mus(shots, np.exp(log_sigmas[0])).peaks[None]

    of_sigma = _zoomed(greatest_log_likelihoods, np.log([floor]), np.log([GREATEST_SIGMA]))
    log_sigmas = np.linspace(of_sigma.starts[0], of_sigma.ends[0], points)
    sigmas = np.exp(log_sigmas)
    starts, ends, _ = _likely_mus(shots, sigmas)
    # The prior's density jumps at the ends of the tested range, so those are points of the grid.
    range_ends = np.array([0.0, 1.0]).clip(starts[:, None], ends[:, None])
    mus = np.sort(np.hstack([np.linspace(starts, ends, points, axis=1), range_ends]), axis=1)
    is_inside = np.abs((mus[:, 1:] + mus[:, :-1]) / 2 - 0.5) < 0.5
    log_priors = np.where(is_inside, math.log(0.5), np.log(0.25 / (SIGMAS_OUTSIDE * sigmas))[:, None])
    mu_quantiles, log_marginals = _quantiles(mus, shots.log_likelihood(mus, sigmas[:, None]), log_priors, _MU_SCORES)
    (log_sigma_quantiles,), _ = _quantiles(log_sigmas[None], log_marginals[None], np.zeros(1), _SIGMA_SCORES)
    # The quantiles of μ are nearly linear in σ.
    positions = np.interp(np.exp(log_sigma_quantiles), sigmas, np.arange(points)).clip(0, points - 1.000001)
    below = positions.astype(np.intp)
    table = mu_quantiles[below] + (positions - below)[:, None] * (mu_quantiles[below + 1] - mu_quantiles[below])
    return ThresholdPosterior(log_sigma_quantiles + math.log(high - low), low + (high - low) * table)


class _Intervals(NamedTuple):
    """For each of several functions: the interval outside which it is negligible, and roughly its greatest value."""

    starts: Floats
    ends: Floats
    peaks: Floats


def _likely_mus(shots: Shots, sigmas: Floats) -> _Intervals:
    """Return the interval of μ that matters for each σ. The tested range must be from 0 to 1."""
    return _zoomed(
        lambda rows, mus: shots.log_likelihood(mus, sigmas[rows, None]),
        -SIGMAS_OUTSIDE * sigmas,
        1 + SIGMAS_OUTSIDE * sigmas,
    )


def _zoomed(log_density: Callable[[_Indices, Floats], Floats], starts: Floats, ends: Floats) -> _Intervals:
    """Narrow an interval for each of several functions with a single peak, until most of it is not negligible.

    `log_density` takes the indices of some of the functions, and points with the axes [those functions, point].
    """
    starts, ends, peaks = starts.copy(), ends.copy(), np.empty(len(starts))
    rows = np.arange(len(starts), dtype=np.int32)
    for _ in range(_MOST_ZOOMS):
        points = np.linspace(starts[rows], ends[rows], _ZOOM_POINTS, axis=1)
        values = log_density(rows, points)
        peaks[rows] = values.max(axis=1)
        matters = values >= peaks[rows, None] - _DEPTH
        first = np.maximum(matters.argmax(axis=1) - 1, 0)
        last = np.minimum(_ZOOM_POINTS - matters[:, ::-1].argmax(axis=1), _ZOOM_POINTS - 1)
        starts[rows], ends[rows] = (points[np.arange(len(rows)), each] for each in (first, last))
        rows = rows[last - first < 0.7 * _ZOOM_POINTS]
        if not rows.size:
            break
    return _Intervals(starts, ends, peaks)


def _quantiles(points: Floats, log_densities: Floats, log_factors: Floats, scores: Floats) -> tuple[Floats, Floats]:
    """Return the quantiles of several distributions at scores that are symmetric about 0, and the log mass of each.

    `points` and `log_densities` have the axes [distribution, point]. Between two points the log density is linear, and
    `log_factors` is added to it. Each tail is integrated from its own end, so that it keeps its digits.
    """
    from scipy.special import log_ndtr

    widths, rises = np.diff(points), np.diff(log_densities)
    rises = np.where(np.abs(rises) < 1e-9, 1e-9, rises)
    tops = np.maximum(log_densities[:, 1:], log_densities[:, :-1])
    with np.errstate(divide="ignore"):
        log_masses = tops + log_factors + np.log(widths * -np.expm1(-np.abs(rises)) / np.abs(rises))
    log_totals = np.logaddexp.reduce(log_masses, axis=1)
    log_masses = np.maximum(log_masses - log_totals[:, None], -1e4)
    log_tails = log_ndtr(scores[: len(scores) // 2 + 1])

    def lower_tail(edges: Floats, masses: Floats, slopes: Floats) -> Floats:
        cumulative = np.logaddexp.accumulate(masses, axis=1)
        cells = np.array([np.searchsorted(row, log_tails) for row in cumulative])
        end, mass, rise, left, right = (
            np.take_along_axis(each, cells, axis=1) for each in (cumulative, masses, slopes, edges, edges[:, 1:])
        )
        # These are the shares of the cell's mass that lie above the quantile and below it.
        above = (np.exp(end - mass) * -np.expm1(log_tails - end)).clip(1e-300, 1)
        below = np.maximum(1 - above, 1e-300)
        along = np.logaddexp(np.log(above), np.log(below) + rise) / rise
        return left + along.clip(0, 1) * (right - left)

    lower = lower_tail(points, log_masses, rises)
    upper = lower_tail(points[:, ::-1], log_masses[:, ::-1], -rises[:, ::-1])
    return np.maximum.accumulate(np.hstack([lower, upper[:, -2::-1]]), axis=1), log_totals
