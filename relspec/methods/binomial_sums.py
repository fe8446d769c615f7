"""This module gives the distribution of a sum of binomial counts, and of a mixture of such sums.

The characteristic function of the sum is a product with one factor for each binomial. It is inverted by a discrete
Fourier series over a *window*, which is a range of counts that contains all but a negligible part of the probability.
The window is about 18 standard deviations wide, and the characteristic function vanishes at frequencies far above the
reciprocal of the standard deviation. So the same few frequencies give 12 decimals for three units and for billions.
"""

from __future__ import annotations

import numpy as np

from relspec.methods.marginals import Floats

_FREQUENCIES = 48
# A window reaches this many standard deviations to each side of the mean, and this many counts further.
_WINDOW_DEVIATIONS, _WINDOW_MARGIN = 9, 16
# The binomials are multiplied in batches with at most this many terms, which limits the memory.
_TERMS_AT_ONCE = 200_000
# A cumulative probability that equals a level in exact arithmetic must not miss it because of rounding.
_ROUNDING = 1e-11


class BinomialSums:
    """Several sums of independent binomial counts, which have the same numbers of trials."""

    def __init__(self, trials: Floats, probabilities: Floats, variances: Floats | None = None) -> None:
        """Prepare the sums from `trials` [binomial], which are whole numbers, and `probabilities` [sum, binomial].

        If a sum stands for several similar ones, `variances` gives the variance of their mixture. The difference from
        its own variance is supplied by a symmetric Skellam factor, as far as that keeps the counts within their range.
        """
        self._total = int(trials.sum())
        means = (probabilities * trials).sum(axis=1)
        own_variances = (probabilities * (1 - probabilities) * trials).sum(axis=1)
        most_added = (np.minimum(means, self._total - means) / 4) ** 2
        added = 0 * means if variances is None else np.clip(variances - own_variances, -own_variances / 2, most_added)
        half_widths = np.ceil(_WINDOW_DEVIATIONS * np.sqrt(own_variances + added)) + _WINDOW_MARGIN
        self._starts, self._widths = np.floor(means) - half_widths, 2 * half_widths + 1

        # The following arrays have the axes [sum, frequency].
        harmonics = np.arange(1, _FREQUENCIES + 1)
        self._angles = 2 * np.pi * harmonics / self._widths[:, None]
        sines, versines = np.sin(self._angles), 2 * np.sin(self._angles / 2) ** 2
        log_moduli, self._phases = -added[:, None] * versines, np.zeros_like(sines)
        batch_size = max(1, _TERMS_AT_ONCE // sines.size)
        for first in range(0, len(trials), batch_size):
            counts = trials[first : first + batch_size, None, None]
            p = probabilities.T[first : first + batch_size, :, None]
            log_moduli += (counts / 2 * np.log1p(-2 * p * (1 - p) * versines)).sum(axis=0)
            self._phases += (counts * np.arctan2(p * sines, 1 - p * versines)).sum(axis=0)
        # A narrow window has fewer distinct frequencies.
        is_distinct = harmonics <= half_widths[:, None]
        self._amplitudes = np.divide(
            2 * np.exp(log_moduli), np.sin(self._angles / 2), out=np.zeros_like(sines), where=is_distinct
        )

    def at_most(self, count: int) -> Floats:
        """Return for each sum the probability that it is at most `count`."""
        included = np.clip(count - self._starts + 1, 0, self._widths)
        middles = self._starts + (included - 1) / 2
        waves = np.cos(self._phases - self._angles * middles[:, None]) * np.sin(self._angles * included[:, None] / 2)
        return np.clip((included + (self._amplitudes * waves).sum(axis=1)) / self._widths, 0, 1)

    def quantile(self, level: float, weights: Floats) -> int:
        """Return the least count whose cumulative probability reaches `level`, when the sums have these weights."""
        low, high = 0, min(self._total, int((self._starts + self._widths).max()))
        while low < high:
            middle = (low + high) // 2
            if (self.at_most(middle) * weights).sum() >= (level - _ROUNDING) * weights.sum():
                high = middle
            else:
                low = middle + 1
        return low
