"""Defines tables and charts as plain data, which each output format draws in its own way.

A chart is a list of *marks*, such as lines, bands and dots. The `label` of a mark is its entry in the legend. Marks
with the same `group` number have the same colour and dash pattern.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.report.probability_paper import Paper

Numbers = Sequence[float] | Floats

# For `density`: the number of bins, and the standard deviation and the half-width of the smoothing kernel in bins.
_BINS = 240
_KERNEL_SD = 4
_KERNEL_HALF_WIDTH = 12


class Table(NamedTuple):
    """A table whose cells are already formatted as text."""

    caption: str
    headings: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]
    # The number of leading columns that contain text. The remaining columns contain numbers.
    labels: int = 1
    # The indices of the rows to highlight. Such a row must also give the reason in words, for output without colour.
    flagged: frozenset[int] = frozenset()
    # The indices of the rows that sum up those above them.
    totals: frozenset[int] = frozenset()
    # The columns that contain the names of nodes or analyses, which a report shows with their titles.
    name_columns: tuple[int, ...] = ()

    @property
    def is_small(self) -> bool:
        """Whether the table is narrow enough to stand beside a chart, and to fit a phone's screen unchanged."""
        return len(self.headings) <= 4 and self.labels <= 2

    def has_names(self, column: int) -> bool:
        """Return whether a column contains the names of nodes or analyses."""
        return column in self.name_columns


class Line(NamedTuple):
    """A curve through the points (x, y)."""

    x: Numbers
    y: Numbers
    label: str = ""
    group: int = 0


class Band(NamedTuple):
    """A shaded area between the curves `low` and `high`."""

    x: Numbers
    low: Numbers
    high: Numbers
    label: str = ""
    group: int = 0


class Dots(NamedTuple):
    """Separate points (x, y), which may have error bars."""

    x: Numbers
    y: Numbers
    label: str = ""
    group: int = 0
    # The lower ends and the upper ends of the vertical error bars.
    intervals: tuple[Numbers, Numbers] | None = None


class Required(Dots):
    """Points that mark requirements which apply only at particular ages or trials."""


class Rule(NamedTuple):
    """A straight line across the whole chart, at one value of an axis."""

    # "x" or "y".
    axis: str
    value: float
    label: str = ""
    # Whether the line marks a limit or a requirement.
    demand: bool = True
    # If several curves share the chart: the group of the curve that the line belongs to.
    group: int | None = None


class Beyond(NamedTuple):
    """A hatched area over the ages after `start`, where the curves are extrapolated from the data."""

    start: float
    label: str = "extrapolated"


class Columns(NamedTuple):
    """Vertical bars at evenly spaced values of x."""

    x: Numbers
    heights: Numbers


class Rows(NamedTuple):
    """Named rows, each of which shows a mean and a confidence bound along the x axis."""

    names: Sequence[str]
    means: Numbers
    bounds: Numbers
    # For each requirement: the index of the row that it applies to, and the required value.
    required: Sequence[tuple[int, float]] = ()
    bound_label: str = ""


Mark = Line | Band | Dots | Rule | Beyond | Columns | Rows


class Chart(NamedTuple):
    """A chart, described by its caption, its axes and its marks."""

    caption: str
    x_label: str
    y_label: str
    marks: Sequence[Mark]
    # Whether the ticks of the x axis must be integers.
    integer_x: bool = False
    log_x: bool = False
    log_y: bool = False
    # Similar charts of the same family may be combined into one. This is what they are then called together.
    family: str = ""
    # Whether the y axis is a probability density, which starts at 0 and needs no ticks.
    is_density: bool = False
    # Whether x is a probability of failure that is to be read as a reliability. The axis is then reversed, and a tick
    # at p is labelled 1 − p, so that on a logarithmic axis 0.9, 0.99 and 0.999 are evenly spaced.
    x_as_reliability: bool = False
    # Whether dots are moved apart or combined, so that none hides another.
    separates_dots: bool = False
    # If y is a height on probability paper: that paper. The ticks are then labelled in percent.
    paper: Paper | None = None
    # The ends of the y axis, if they are not to follow from the marks.
    y_range: tuple[float, float] | None = None


def density(values: Floats, low: float, high: float, weights: Floats | None = None) -> tuple[Floats, Floats]:
    """Estimate the probability density of a sample, and return an even grid from `low` to `high` and the density there.

    The estimate is a histogram of `values`, with optional `weights`, that is smoothed with a Gaussian kernel. The
    histogram is reflected at both ends, so that smoothing loses no mass there. Values outside the range still count in
    the total, so the area under the curve is the fraction of the sample that lies within the range.
    """
    counts, edges = np.histogram(values, _BINS, (low, high), weights=weights)
    offsets = np.arange(-_KERNEL_HALF_WIDTH, _KERNEL_HALF_WIDTH + 1)
    kernel = np.exp(-0.5 * (offsets / _KERNEL_SD) ** 2)
    reflected = np.pad(counts, _KERNEL_HALF_WIDTH, mode="symmetric")
    smoothed = np.convolve(reflected, kernel / kernel.sum(), "valid")
    total = len(values) if weights is None else weights.sum()
    bin_width = edges[1] - edges[0]
    # A bin's height belongs at its centre. The density at an edge is therefore the mean of the bins on both sides.
    heights = np.pad(smoothed, 1, mode="edge") / total / bin_width
    return edges, (heights[:-1] + heights[1:]) / 2
