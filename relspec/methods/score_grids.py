"""This module finds the quantiles of a margin that is a function of independent standard normal scores.

The function is evaluated at points that are weighted by the normal density. The points form *lines* along the *main
axis*, which is the score that affects the margin most. See `margin_posterior.py` for margins and scores.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from relspec.methods.marginals import Floats

_LOWER_REACH, _UPPER_REACH, SCORE_STEP = 13.0, 7.0, 0.02
# The quantiles are tabulated at these scores.
SCORES = np.arange(-_LOWER_REACH, _UPPER_REACH + SCORE_STEP / 2, SCORE_STEP)
# Margins are clipped to ± this. No probability that matters is farther out, and its logarithm stays finite.
MAX_MARGIN = 1e4
# Multiples of the golden ratio, modulo 1, are spread evenly over the unit interval.
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
# Scattered lines follow a normal distribution with this standard deviation, so that they reach far into the tails.
_SCATTER = 1.75
# A margin that needs an integral of its own is computed at this many points of each line, and interpolated.
_KNOTS = 28

MarginFunction = Callable[[Sequence[Floats]], Floats]


class _Lines(NamedTuple):
    """The positions of the lines. Each is shifted by a different fraction of a step, so that a few lines are enough."""

    # The scores on the other axes, as [axis, line].
    scores: Floats
    shifts: Floats
    log_weights: Floats
    # The distance between the points of a line.
    step: float


def _regular_lines(axes: int, step: float, spacing: float, reach: float) -> _Lines:
    """Return lines on a square grid, which is the trapezoidal rule."""
    axis = np.arange(-reach, reach + spacing / 2, spacing)
    scores = np.array([each.ravel() for each in np.meshgrid(*[axis] * axes)])
    shifts = np.asarray(np.arange(scores.shape[1]) * _GOLDEN_RATIO % 1, np.float64)
    return _Lines(scores, shifts, -(scores**2).sum(axis=0) / 2, step)


def _scattered_lines(axes: int, step: float, log2_count: int) -> _Lines:
    """Return lines at the points of Sobol's sequence.

    A square grid with many axes has few values on each. That is too coarse if two scores can each decide the margin.
    """
    from scipy.special import ndtri
    from scipy.stats import qmc

    shares = qmc.Sobol(axes + 1, scramble=False).random_base2(log2_count).T + 0.5 ** (log2_count + 1)
    scores = _SCATTER * ndtri(shares[:-1])
    return _Lines(scores, shares[-1], -(scores**2).sum(axis=0) * (1 - _SCATTER**-2) / 2, step)


# The keys are numbers of dimensions. Each estimated sample adds two, or three if its lots differ at random.
# The argument says how many times the number of scattered lines is halved.
_LINES: dict[int, Callable[[int], _Lines]] = {
    2: lambda _: _regular_lines(1, 0.0125, 0.5, 11.0),
    3: lambda _: _regular_lines(2, 0.025, 0.5, 10.0),
    4: lambda fewer: _scattered_lines(3, 0.1, 13 - fewer),
    5: lambda fewer: _scattered_lines(4, 0.125, 14 - fewer),
    6: lambda fewer: _scattered_lines(5, 0.25, 15 - fewer),
}


def margin_quantiles(margins_at: MarginFunction, dimensions: int, is_costly: bool, is_rough: bool) -> Floats:
    """Return the quantile of the margin at each of `SCORES`. If the function `is_costly`, it is interpolated.

    With four or more dimensions, `is_rough` uses an eighth of the lines.
    """
    from scipy.special import ndtr

    # The main axis is the score that changes the margin most when it alone moves from −2 to 2.
    probes = np.kron(np.eye(dimensions), [-2.0, 0.0, 2.0])
    main_axis = int(np.ptp(margins_at(list(probes)).clip(-50, 50).reshape(dimensions, 3), axis=1).argmax())
    lines = _LINES[dimensions](3 if is_rough else 0)
    # Each array of scores has, or broadcasts to, the axes [line, point on the line].
    scores = list(lines.scores[:, :, None])
    main_scores = np.arange(-_LOWER_REACH - 0.5, _LOWER_REACH + 0.5, lines.step) + lines.step * lines.shifts[:, None]
    scores.insert(main_axis, main_scores)
    on_lines = _interpolated(margins_at, scores, main_axis) if is_costly else margins_at(scores)
    margins = np.broadcast_to(on_lines, main_scores.shape).ravel().clip(-MAX_MARGIN, MAX_MARGIN)
    order = np.argsort(margins, kind="stable")
    weights = np.exp(lines.log_weights[:, None] - main_scores**2 / 2).ravel()[order]
    return np.interp(ndtr(SCORES), (np.cumsum(weights) - weights / 2) / weights.sum(), margins[order])


def _interpolated(margins_at: MarginFunction, scores: list[Floats], main_axis: int) -> Floats:
    """Return the margins [line, point] from those at a few points of each line, by monotone cubic interpolation."""
    from scipy.interpolate import PchipInterpolator

    points = scores[main_axis].shape[1]
    knots = np.linspace(0, points - 1, _KNOTS).round().astype(np.intp)
    at_knots = [
        margins_at([each[:, knot if axis == main_axis else 0] for axis, each in enumerate(scores)]) for knot in knots
    ]
    # Far from 0, a margin grows about exponentially with a score.
    compressed = np.arcsinh(np.transpose(at_knots).clip(-MAX_MARGIN, MAX_MARGIN))
    return np.asarray(np.sinh(PchipInterpolator(knots, compressed, axis=1)(np.arange(points))))
