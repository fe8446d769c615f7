"""Chooses the ticks of an axis, so that their labels are complete numbers and do not overlap.

Each label shows its whole value. A common factor or offset at the end of the axis is easily overlooked, and can
collide with the label of the axis. Lengths are in inches.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator

from relspec.diagnostics import columns
from relspec.report.probability_paper import Paper

# In points.
FONT_SIZE = 10
_MOST_INTERVALS = 7
# The least space between neighbouring labels.
_GAP = 0.12
# Numbers outside this range are written with an exponent.
_PLAIN_FROM, _PLAIN_BELOW = 1e-4, 1e7
# A reliability with a smaller probability of failure has too many nines to count.
_LEAST_WRITTEN_WITH_NINES = 1e-6
# The percentages that can label probability paper, with the most wanted first.
_PERCENTS = (
    *("10", "1", "50", "90", "99"),
    *(f"1e-{exponent}" for exponent in range(1, 98)),
    *("99.9", "99.99", "99.999", "99.9999", "5", "20", "2", "70", "30"),
    *(f"{digit}e-{exponent}" for digit in (5, 2) for exponent in range(1, 4)),
)


class Axis(NamedTuple):
    """The range and the kind of an axis. `start` is greater than `end` if the axis is reversed."""

    start: float
    end: float
    is_logarithmic: bool = False
    has_integer_ticks: bool = False
    # Whether a tick at p is labelled 1 − p.
    labels_complement: bool = False

    def fraction(self, value: float) -> float:
        """Return the position of a value, from 0 at the start of the axis to 1 at its end."""
        if self.is_logarithmic:
            return (math.log(value) - math.log(self.start)) / (math.log(self.end) - math.log(self.start))
        return (value - self.start) / (self.end - self.start)


@lru_cache(maxsize=1024)
def text_width(text: str) -> float:
    """Return the width of the longest line of a text in DejaVu Sans, which is wider than the usual system fonts."""
    font = FontProperties(family="DejaVu Sans", size=FONT_SIZE)
    widths = [0.0]
    for line in text.splitlines():
        points, _, _ = text_to_path.get_text_width_height_descent(line, font, ismath=False)
        # The font has no East Asian characters, which are about twice as wide as the box that stands in for them.
        widths.append(points + FONT_SIZE / 2 * max(columns(line) - len(line), 0))
    return max(widths) / 72


def choose_ticks(axis: Axis, length: float, label_size: Callable[[str], float]) -> dict[float, str]:
    """Return the label of each tick by its value, for the finest round spacing at which the labels stay apart.

    `length` is that of the axis, and `label_size` returns the size of a label in the direction of the axis.
    """
    ticks: dict[float, str] = {}
    for values in _spacings(axis):
        in_view = [value for value in values if -1e-9 <= axis.fraction(value) <= 1 + 1e-9]
        ticks = dict(zip(in_view, _labels(axis, in_view), strict=True))
        are_apart = all(
            length * abs(axis.fraction(one) - axis.fraction(other))
            >= (label_size(ticks[one]) + label_size(ticks[other])) / 2 + _GAP
            for one, other in pairwise(ticks)
        )
        if are_apart and len(ticks) <= _MOST_INTERVALS + 1:
            return ticks
    return dict(list(ticks.items())[:1])


def percent_ticks(axis: Axis, paper: Paper, length: float, label_height: float) -> dict[float, str]:
    """Return the label in percent of each tick by its height on probability paper, for as many as stay apart."""
    percents = [Decimal(text) for text in _PERCENTS]
    ticks: dict[float, str] = {}
    for percent, height in zip(percents, paper.heights(np.array(percents, float) / 100).tolist(), strict=True):
        distances = (length * abs(axis.fraction(height) - axis.fraction(other)) for other in ticks)
        if 0 <= axis.fraction(height) <= 1 and all(distance >= 1.1 * label_height for distance in distances):
            ticks[height] = f"{percent:f}" if _is_plain(float(percent)) else _with_exponent(percent)
    return dict(sorted(ticks.items()))


def _spacings(axis: Axis) -> Iterator[list[float]]:
    """Yield lists of round values that cover an axis, from the finest to the coarsest."""
    low, high = sorted((axis.start, axis.end))
    # Less than a decade may contain only one of the values 1, 2 and 5.
    if not axis.is_logarithmic or high < 10 * low:
        for intervals in range(_MOST_INTERVALS, 0, -1):
            locator = MaxNLocator(intervals, integer=axis.has_integer_ticks, steps=[1, 2, 5, 10])
            yield [float(value) for value in locator.tick_values(low, high) if value > 0 or not axis.is_logarithmic]
        return
    exponents = range(max(math.floor(math.log10(low)), -307), min(math.ceil(math.log10(high)), 307) + 1)
    yield [float(f"{digit}e{exponent}") for exponent in exponents for digit in (1, 2, 5)]
    for decades in (1, 2, 3, 5, 10, 20, 50, 100):
        yield [float(f"1e{exponent}") for exponent in exponents if exponent % decades == 0]


def _labels(axis: Axis, values: list[float]) -> list[str]:
    """Return the labels of ticks. On a linear axis, they have the same notation and number of decimals."""
    largest = max(map(abs, values), default=0.0)
    # Floating-point error is removed, which on a linear axis is in proportion to the largest value.
    error = 0.0 if axis.is_logarithmic else 1e-12 * largest
    numbers = [Decimal(f"{value:.14g}" if abs(value) > error else 0).normalize() for value in values]
    if axis.labels_complement:
        return [_complement_text(number) for number in numbers]
    if axis.is_logarithmic:
        return [f"{number:,f}" if _is_plain(float(number)) else _with_exponent(number) for number in numbers]
    if largest and not _is_plain(largest):
        return [_with_exponent(number) for number in numbers]
    decimals = max((len(f"{number:f}".partition(".")[2]) for number in numbers), default=0)
    return [f"{number:,.{decimals}f}".replace("-", "−") for number in numbers]


def _is_plain(magnitude: float) -> bool:
    return _PLAIN_FROM <= magnitude < _PLAIN_BELOW


def _with_exponent(number: Decimal) -> str:
    return f"{number:e}".replace("e+", "e") if number else "0"


def _complement_text(number: Decimal) -> str:
    """Return the reliability for a probability of failure. The margin of an axis may reach past 1, and has no label."""
    if number > 1:
        return ""
    return f"{1 - number:f}" if float(number) >= _LEAST_WRITTEN_WITH_NINES else f"1 − {_with_exponent(number)}"
