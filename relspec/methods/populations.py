"""This module describes what is known of the distribution of a quantity over all units: a *population*.

The posterior of its parameters is written as a function of independent standard normal *scores*. Any function of the
parameters can then be integrated on one grid of scores, whatever the data were; see `margin_posterior.py`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cache
from statistics import fmean, pvariance, variance
from typing import TYPE_CHECKING, NamedTuple, Protocol

# `relspec check` uses the summaries of samples and must start quickly, so numpy is imported only where it is needed.
if TYPE_CHECKING:
    from relspec.methods.marginals import Floats

# No score that is asked for is farther from 0 than this.
MAX_SCORE = 14.0


class Population(Protocol):
    """The posterior of the mean and the standard deviation of a normally distributed quantity.

    For Weibull values, the two parameters are the location and the spread of their logarithms; see `weibull_values.py`.
    """

    @property
    def dimensions(self) -> int:
        """The number of scores that `parameters_at` takes. It is 0 if the parameters are known exactly."""

    def parameters_at(self, scores: Sequence[Floats]) -> tuple[Floats, Floats]:
        """Return the true mean and standard deviation at some scores. The arrays of scores broadcast together."""


class Sample(NamedTuple):
    """A sample of normal values is summarised by its size, its mean and its standard deviation.

    As a `Population`, it has a prior that is flat in the mean and in ln sd.
    """

    # None if the mean and the sd are known exactly.
    size: int | None
    mean: float
    sd: float

    @property
    def dimensions(self) -> int:
        """Two scores if the parameters are estimated: that of the mean, and that of the sd."""
        return 2 if self.size else 0

    def parameters_at(self, scores: Sequence[Floats]) -> tuple[Floats, Floats]:
        """Return the true mean and sd at some scores of their posterior."""
        import numpy as np

        if not self.size:
            return np.array(self.mean), np.array(self.sd)
        mean_scores, sd_scores = scores
        sd = self.sd * np.exp(-np.interp(sd_scores, *log_sd_ratios(self.size - 1)))
        return self.mean + mean_scores * sd / math.sqrt(self.size), sd


@cache
def log_sd_ratios(degrees_of_freedom: int) -> tuple[Floats, Floats]:
    """Return a grid of scores, and the quantile of ln(sample sd / true sd) at each, by the chi-square distribution."""
    import numpy as np
    from scipy.special import gammainccinv, gammaincinv, ndtr

    scores = np.linspace(-MAX_SCORE, MAX_SCORE, 1401)
    shape = degrees_of_freedom / 2
    chi_squares = 2 * np.where(scores < 0, gammaincinv(shape, ndtr(scores)), gammainccinv(shape, ndtr(-scores)))
    return scores, np.log(chi_squares / degrees_of_freedom) / 2


class Lots(NamedTuple):
    """Normal values from several lots, whose true means are themselves normally distributed.

    As a `Population`, it describes all future units, from any lot. The distribution of its parameters is that of the
    generalised pivotal quantities of Krishnamoorthy and Mathew (2004) for a one-way random model with unequal lots.
    """

    # The number of values in each lot, and their mean. There are at least two lots.
    sizes: tuple[int, ...]
    means: tuple[float, ...]
    # The sum of the squared differences between the values and the means of their own lots.
    squares_within: float

    @classmethod
    def of(cls, lots: Iterable[Sequence[float]]) -> Lots:
        """Summarise the values of each lot."""
        sizes, means, squares = zip(*((len(lot), fmean(lot), len(lot) * pvariance(lot)) for lot in lots), strict=True)
        return cls(sizes, means, math.fsum(squares))

    @property
    def freedom_within(self) -> int:
        """The degrees of freedom of the scatter within lots."""
        return sum(self.sizes) - len(self.sizes)

    @property
    def sd_within(self) -> float | None:
        """The estimated standard deviation within a lot, or None if no lot has more than one value."""
        return math.sqrt(self.squares_within / self.freedom_within) if self.freedom_within else None

    @property
    def sd_between(self) -> float:
        """The estimated standard deviation of the true lot means. It is 0 if chance explains their differences."""
        return math.sqrt(max(variance(self.means) - self._variance_by_chance, 0.0))

    @property
    def has_equal_means(self) -> bool:
        """Whether all the lots have the same mean, apart from the rounding of floating-point numbers."""
        return max(self.means) - min(self.means) <= 1e-14 * max(abs(self.means[0]), self.sd_within or 0.0)

    @property
    def dimensions(self) -> int:
        """The scores are those of the mean, of the scatter of the lot means and, if any, of the scatter within lots."""
        return 3 if self.squares_within else 2

    def parameters_at(self, scores: Sequence[Floats]) -> tuple[Floats, Floats]:
        """Return the true mean and sd of all units at some scores."""
        import numpy as np

        count = len(self.sizes)
        # Equal means are an accident of rounding. Taken literally, they would make the true mean known exactly.
        observed = self._variance_by_chance if self.has_equal_means else variance(self.means)
        of_means = observed * np.exp(-2 * np.interp(scores[1], *log_sd_ratios(count - 1)))
        mean = fmean(self.means) + scores[0] * np.sqrt(of_means / count)
        if not self.sd_within:
            return mean, np.sqrt(of_means)
        within = self.sd_within**2 * np.exp(-2 * np.interp(scores[2], *log_sd_ratios(self.freedom_within)))
        return mean, np.sqrt(of_means + (1 - self._share_in_means) * within)

    @property
    def _share_in_means(self) -> float:
        """The share of the variance within lots that remains in the mean of a lot, on average."""
        return fmean(1 / size for size in self.sizes)

    @property
    def _variance_by_chance(self) -> float:
        """The variance that the observed lot means would have if the lots did not differ."""
        return self._share_in_means * (self.sd_within or 0.0) ** 2
