"""This module describes what is known of the distribution of a quantity over all units: a *population*.

The posterior of its parameters is written as a function of independent standard normal *scores*. Any function of the
parameters can then be integrated on one grid of scores, whatever the data were; see `margin_posterior.py`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np

from relspec.methods.marginals import Floats

# No score that is asked for is farther from 0 than this.
MAX_SCORE = 14.0


class Population(Protocol):
    """The posterior of the mean and the standard deviation of a normally distributed quantity."""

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
        if not self.size:
            return np.array(self.mean), np.array(self.sd)
        mean_scores, sd_scores = scores
        sd = self.sd * np.exp(-np.interp(sd_scores, *log_sd_ratios(self.size - 1)))
        return self.mean + mean_scores * sd / math.sqrt(self.size), sd


@cache
def log_sd_ratios(degrees_of_freedom: int) -> tuple[Floats, Floats]:
    """Return a grid of scores, and the quantile of ln(sample sd / true sd) at each, by the chi-square distribution."""
    from scipy.special import gammainccinv, gammaincinv, ndtr

    scores = np.linspace(-MAX_SCORE, MAX_SCORE, 1401)
    shape = degrees_of_freedom / 2
    chi_squares = 2 * np.where(scores < 0, gammaincinv(shape, ndtr(scores)), gammainccinv(shape, ndtr(-scores)))
    return scores, np.log(chi_squares / degrees_of_freedom) / 2
