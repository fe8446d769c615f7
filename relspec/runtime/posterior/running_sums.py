"""Summarises draws as they are made, so that they need not be stored.

The sums give means, standard deviations, correlations, effective numbers of draws and split R-hat. Each quantile comes
from a histogram that covers a narrow *window* around it.

The histograms count *keys*. The key of a draw is the bit pattern of its odds of failure, read as an integer and shifted
so that odds of 1 have the key 0. A key increases with the odds much as their logarithm does, but costs one division.

Draws arrive in *segments* [row, working or failing, draw], in which each row is one sampled quantity. The length of a
segment is a multiple of `BATCH`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.circuit.array_types import Floats, Ints
from relspec.circuit.jit import kernel
from relspec.runtime.kernels.vector_math import weighted_sum
from relspec.runtime.sampling.posterior_draws import BATCH
from relspec.runtime.workers import CHAINS

# The number of bins inside a window. Each histogram also has one bin below its window and one above it.
BINS = 256
# The number of batches in a long batch.
_LONG_BATCH = 16
# Each chain's total is also kept in this many consecutive sections, so that a chain of any length can be cut in half.
_SECTIONS = 16
# The sums that are kept for each chain and row: of the values, of their squares, of the squared totals of batches, of
# the values in the unfinished long batch, and of the squared totals of finished long batches.
_SUM, _SQUARES, _BATCH_SQUARES, _UNFINISHED_SUM, _LONG_BATCH_SQUARES = range(5)
_BITS_OF_ONE = float(np.float64(1).view(np.int64))


class SumSettings(NamedTuple):
    """The settings that say how each row of draws is summed.

    A row is summed as (value − centre) / scale, where the value is the smaller of its two probabilities. This keeps the
    significant digits of very small probabilities.
    """

    # [row]: 0 to sum the probability of working, or 1 to sum the probability of failing.
    side: Ints
    centre: Floats
    scale: Floats
    # [histogram]: the row that it counts.
    histogram_rows: Ints
    # [histogram, 2]: the lowest and highest key of its window.
    windows: Floats
    # [pair, 2]: two rows whose correlation is needed.
    pairs: Ints


def histogram_keys(draws: Floats) -> Floats:
    """Return the histogram key of each draw in an array [..., working or failing, draw]."""
    odds = draws[..., 1, :] / (draws[..., 0, :] + 1e-300)
    return odds.view(np.int64).astype(np.float64) - _BITS_OF_ONE


def odds_from_key(key: float) -> float:
    """Return the odds of failure that a histogram key stands for."""
    return float(np.int64(max(key + _BITS_OF_ONE, 0)).view(np.float64))


class RunningSums:
    """The sums and histograms of all draws so far.

    Each chain has its own sums, so different threads may add to different chains. All chains must have the same number
    of draws when a statistic is read.
    """

    def __init__(self, summing: SumSettings) -> None:
        self.summing = summing
        rows, histograms = len(summing.side), len(summing.histogram_rows)
        # The ends of each window, as bit patterns within the range of valid odds.
        self._window_bits = (summing.windows + _BITS_OF_ONE).clip(0, 2 * _BITS_OF_ONE + 2.0**52).astype(np.int64)
        self._sums = np.zeros((CHAINS, rows, 5))
        self._histograms = np.zeros((CHAINS, histograms, BINS + 2), np.int32)
        self._extremes = np.tile([np.inf, -np.inf], (CHAINS, histograms, 1))
        self._products = np.zeros((CHAINS, len(summing.pairs)))
        self._batches = [0] * CHAINS
        self._by_section = np.zeros((CHAINS, rows, _SECTIONS))
        self._batches_per_section = [1] * CHAINS

    @property
    def draws(self) -> int:
        """The number of draws so far, in all chains together."""
        return BATCH * sum(self._batches)

    def add(self, chain: int, segment: Floats) -> None:
        """Add the next segment of one chain to the sums, overwriting the segment with its scaled values."""
        earlier_batches, by_section = self._batches[chain], self._by_section[chain]
        self._batches[chain] += segment.shape[2] // BATCH
        while self._batches[chain] > _SECTIONS * self._batches_per_section[chain]:
            # The sections are full, so merge them in pairs.
            by_section[:] = np.pad(by_section[:, ::2] + by_section[:, 1::2], ((0, 0), (0, _SECTIONS // 2)))
            self._batches_per_section[chain] *= 2
        _add_segment(
            segment,
            self.summing,
            self._window_bits,
            earlier_batches,
            self._batches_per_section[chain],
            self._sums[chain],
            by_section,
            self._histograms[chain],
            self._extremes[chain],
            self._products[chain],
            np.empty(segment.shape[2]),
        )

    def _moments(self) -> tuple[Floats, Floats]:
        """Return the mean and variance of each row's scaled values, with 0 for a variance that is only rounding."""
        averages = self._sums.sum(axis=0) / self.draws
        mean = averages[:, _SUM]
        variance = averages[:, _SQUARES] - mean**2
        return mean, np.where(variance > 1e-12 * mean**2, variance, 0.0)

    def means(self) -> Floats:
        """Return the mean probabilities as an array [row, working or failing]."""
        scaled_mean, _ = self._moments()
        summed_side = np.clip(self.summing.centre + self.summing.scale * scaled_mean, 0, 1)[:, None]
        return np.where(self.summing.side[:, None] == np.arange(2), summed_side, 1 - summed_side)

    def deviations(self) -> Floats:
        """Return the standard deviation of each row."""
        _, scaled_variance = self._moments()
        return self.summing.scale * np.sqrt(scaled_variance)

    def squared_correlations(self) -> Floats:
        """Return the squared correlation of each pair of rows, or 0 if either row is constant."""
        mean, variance = self._moments()
        first, second = self.summing.pairs.T
        covariance = self._products.sum(axis=0) / self.draws - mean[first] * mean[second]
        product_of_sds = np.sqrt(variance[first]) * np.sqrt(variance[second])
        return np.minimum((covariance / np.where(product_of_sds > 0, product_of_sds, np.inf)) ** 2, 1.0)

    def effective_draws(self) -> Floats:
        """Return the effective number of draws of each row, by the method of batch means.

        The variance of the mean is estimated from short batches, from long batches and from whole chains. An estimate
        from longer groups of draws replaces the previous one only if it is significantly larger.
        """
        mean, variance = self._moments()
        sums, batches = self._sums, self._batches[0]
        total = mean * self.draws
        total_of_long_batches = (sums[:, :, _SUM] - sums[:, :, _UNFINISHED_SUM]).sum(axis=0)
        long_batches = CHAINS * (batches // _LONG_BATCH)
        # For each grouping: the sum of the squared group totals, their sum, the number of groups, and their size.
        groupings = [
            (sums[:, :, _BATCH_SQUARES].sum(axis=0), total, CHAINS * batches, BATCH),
            (sums[:, :, _LONG_BATCH_SQUARES].sum(axis=0), total_of_long_batches, long_batches, BATCH * _LONG_BATCH),
            ((sums[:, :, _SUM] ** 2).sum(axis=0), total, CHAINS, BATCH * batches),
        ]
        # This normal score grows with the number of rows, so that a false alarm in any of them stays rare.
        z = math.sqrt(2 * math.log(100 * len(mean)))
        long_run_variance = np.zeros(len(mean))
        for squares, sum_of_totals, groups, size in groupings:
            if groups:
                estimate = (squares - sum_of_totals**2 / groups) / (groups - 1) / size
                # This approximates the quantile of chi-squared over its degrees of freedom (after Wilson and Hilferty).
                critical_ratio = (1 + z * math.sqrt(2 / (9 * (groups - 1)))) ** 3
                long_run_variance = np.where(estimate > long_run_variance * critical_ratio, estimate, long_run_variance)
        return self.draws / np.maximum(long_run_variance / np.where(variance > 0, variance, np.inf), 1.0)

    def split_r_hats(self) -> Floats:
        """Return Gelman and Rubin's convergence ratio for each row, over the first and second half of every chain.

        Each chain must have at least two batches. It is cut between two sections, so the halves may differ in size.
        """
        mean, variance = self._moments()
        batches, per_section = self._batches[0], self._batches_per_section[0]
        middle = max(1, round(batches / 2 / per_section))
        half_sizes = BATCH * np.array([middle * per_section, batches - middle * per_section])
        half_totals = [sections.sum(axis=2) for sections in np.split(self._by_section, [middle], axis=2)]
        half_means = np.stack(half_totals, axis=2) / half_sizes
        between = ((half_means - mean[:, None]) ** 2 * half_sizes).sum(axis=(0, 2)) / self.draws
        size, halves = half_sizes.mean(), 2 * CHAINS
        within = np.maximum(variance - between, 1e-12 * variance) * size / (size - 1)
        pooled = within * (size - 1) / size + between * halves / (halves - 1)
        return np.sqrt(np.divide(pooled, within, out=np.ones(len(mean)), where=variance > 0))

    def quantile_keys(self, levels: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """Return the quantile of each histogram as a key, and whether that quantile lies inside the window.

        `levels` gives, for each histogram, the fraction of the draws that lie below the quantile. The key is
        interpolated linearly within its bin. It is not reliable if it lies outside the window.
        """
        counts = self._histograms.sum(axis=0)
        cumulative, draws_below = np.cumsum(counts, axis=1), levels * self.draws
        histograms = np.arange(len(levels))
        bins = np.minimum((cumulative < draws_below[:, None]).sum(axis=1), BINS + 1)
        fraction_of_bin = 1 - (cumulative[histograms, bins] - draws_below) / np.maximum(counts[histograms, bins], 1)
        low, high = self.summing.windows.T
        keys = low + (bins - 1 + fraction_of_bin) / BINS * (high - low)
        smallest, largest = self.extremes().T
        return np.clip(keys, smallest, largest), (bins > 0) & (bins <= BINS)

    def extremes(self) -> Floats:
        """Return the smallest and largest key that each histogram has counted, as an array [histogram, 2]."""
        return np.stack([self._extremes[:, :, 0].min(axis=0), self._extremes[:, :, 1].max(axis=0)], axis=1)


@kernel
def _add_segment(
    segment: Floats,
    summing: SumSettings,
    window_bits: NDArray[np.int64],
    earlier_batches: int,
    batches_per_section: int,
    sums: Floats,
    by_section: Floats,
    histograms: Ints,
    extremes: Floats,
    products: Floats,
    odds: Floats,
) -> None:
    """Add a segment [row, working or failing, draw] to the sums of one chain, which contain `earlier_batches` batches.

    `sums` is [row, kind of sum], `by_section` is [row, section], `histograms` is [histogram, bin], and `extremes` is
    [histogram, smallest or largest key]. `products` has the sum of products for each pair of rows. `odds` is work space
    for one row. The summed side of each row of the segment is overwritten with its scaled values.
    """
    side, centre, scale, histogram_rows, windows, pairs = summing
    draws, bits = segment.shape[2], odds.view(np.int64)
    for index in range(len(histogram_rows)):
        row, low = histogram_rows[index], windows[index, 0]
        bins_per_key = BINS / (windows[index, 1] - low)
        for draw in range(draws):
            odds[draw] = segment[row, 1, draw] / (segment[row, 0, draw] + 1e-300)
        # Most draws lie outside the window. They are counted by a loop that compiles to vector instructions.
        lowest, highest = window_bits[index, 0], window_bits[index, 1]
        smallest, largest, below, inside = bits[0], bits[0], 0, 0
        for draw in range(draws):
            smallest = bits[draw] if bits[draw] < smallest else smallest
            largest = bits[draw] if bits[draw] > largest else largest
            below += bits[draw] < lowest
        for draw in range(draws):
            # The draws inside the window are moved to the front, without a branch.
            bits[np.uint64(inside)] = key = bits[draw]
            inside += 1 if np.uint64(key - lowest) < np.uint64(highest - lowest) else 0
        for draw in range(inside):
            position = np.int64((bits[draw] - _BITS_OF_ONE - low) * bins_per_key)
            histograms[index, 1 if position < 0 else position + 1 if position < BINS else BINS] += 1
        histograms[index, 0] += below
        histograms[index, BINS + 1] += draws - below - inside
        if smallest - _BITS_OF_ONE < extremes[index, 0]:
            extremes[index, 0] = smallest - _BITS_OF_ONE
        if largest - _BITS_OF_ONE > extremes[index, 1]:
            extremes[index, 1] = largest - _BITS_OF_ONE
    for row in range(len(side)):
        values, row_centre, inverse_scale = segment[row, side[row]], centre[row], 1 / scale[row]
        for batch in range(draws // BATCH):
            total = squares = 0.0
            for draw in range(np.uint64(batch * BATCH), np.uint64((batch + 1) * BATCH)):
                value = values[draw] = (values[draw] - row_centre) * inverse_scale
                total += value
                squares += value * value
            sums[row, _SUM] += total
            by_section[row, (earlier_batches + batch) // batches_per_section] += total
            sums[row, _SQUARES] += squares
            sums[row, _BATCH_SQUARES] += total * total
            sums[row, _UNFINISHED_SUM] += total
            if (earlier_batches + batch + 1) % _LONG_BATCH == 0:
                sums[row, _LONG_BATCH_SQUARES] += sums[row, _UNFINISHED_SUM] ** 2
                sums[row, _UNFINISHED_SUM] = 0.0
    for index in range(len(pairs)):
        first_row, second_row = pairs[index, 0], pairs[index, 1]
        first, second = segment[first_row, side[first_row]], segment[second_row, side[second_row]]
        products[index] += weighted_sum(first, np.int64(0), second, np.int64(0), draws)
