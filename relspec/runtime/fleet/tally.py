"""Sums posterior draws of the risks in a fleet, in a fixed amount of memory, and gives the distribution of the total.

In one draw, the number of failures is a sum of binomials. Draws with almost the same expected number share a *bin*, and
a bin is represented by one such sum, which has the mean risks of its draws and the variance of their mixture.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from relspec.circuit.array_types import Floats
from relspec.methods.binomial_sums import BinomialSums
from relspec.runtime.fleet.risks import FleetRisks

# With more age classes than this, those of similar risk are pooled for the shape of a bin's distribution.
_MOST_BINOMIALS = 48


def expected_totals(risks: FleetRisks, node_risks: Floats) -> Floats:
    """Return the expected number of failures in each draw, from risks [node, draw]."""
    return np.maximum(np.einsum("n,nd->d", risks.weights, node_risks), 0.0)


def bin_edges(totals: Floats, bins: int) -> Floats:
    """Return the edges that divide a sample of expected totals into at most this many bins of equal size."""
    return np.unique(np.sort(totals)[np.arange(1, bins) * len(totals) // bins])


class Tally:
    """The sums over some draws. Each array has a row for each bin.

    Attributes:
        draws: The number of draws, or the sum of their weights.
        none_and_any: The sums of the probabilities of no failure and of any failure, over all bins.
    """

    def __init__(self, risks: FleetRisks, edges: Floats) -> None:
        self._risks, self._edges = risks, edges
        bins = len(edges) + 1
        self.draws = np.zeros(bins)
        self.none_and_any = np.zeros(2)
        self._node_risks = np.zeros((bins, len(risks.weights)))
        # The columns are the expected total, its square, and the variance of the total within a draw.
        self._moments = np.zeros((bins, 3))

    @staticmethod
    def pooled(tallies: Sequence[Tally]) -> Tally:
        """Return the sum of tallies that have the same bins."""
        total = Tally(tallies[0]._risks, tallies[0]._edges)
        for tally in tallies:
            total.draws += tally.draws
            total.none_and_any += tally.none_and_any
            total._node_risks += tally._node_risks
            total._moments += tally._moments
        return total

    def bins_of(self, totals: Floats) -> NDArray[np.intp]:
        """Return the bin of each expected total."""
        return np.searchsorted(self._edges, totals, "right")

    def add(self, log_survivals: Floats, weights: Floats | None = None) -> None:
        """Add draws of ln(1 − risk) [node, draw], which are equally likely unless they have `weights`."""
        node_risks, count = -np.expm1(log_survivals), log_survivals.shape[1]
        weights = np.ones(count) if weights is None else weights
        totals = expected_totals(self._risks, node_risks)
        variances = expected_totals(self._risks, node_risks * (1 - node_risks))
        # Since ln(1 − x) ≤ −x, the limit only removes errors of interpolation where a risk is almost 1.
        log_none = np.minimum(np.einsum("n,nd->d", self._risks.weights, log_survivals), -totals)
        self.none_and_any += (weights * np.exp(log_none)).sum(), (weights * -np.expm1(log_none)).sum()
        into_bins = csr_array((weights, (self.bins_of(totals), np.arange(count))), shape=(len(self.draws), count))
        self.draws += into_bins.sum(axis=1)
        self._node_risks += into_bins @ node_risks.T
        self._moments += into_bins @ np.column_stack([totals, totals**2, variances])

    @property
    def class_risks(self) -> Floats:
        """The mean risk of a unit in each age class."""
        return np.clip(self._risks.to_classes @ (self._node_risks.sum(axis=0) / self.draws.sum()), 0, 1)

    @property
    def expected(self) -> float:
        """The mean number of failures."""
        return float((self.class_risks * self._risks.units).sum())

    def distributions(self) -> BinomialSums:
        """Return the distribution of the number of failures in each bin. `draws` has the weights of the bins."""
        if len(self.draws) == 1:
            return BinomialSums(self._risks.units, self.class_risks[None])
        draws = np.where(self.draws > 0, self.draws, 1)[:, None]
        means, squares, variances = (self._moments / draws).T
        trials, to_binomials = self._binomials()
        probabilities = np.clip(to_binomials @ (self._node_risks / draws).T, 0, 1).T
        return BinomialSums(trials, probabilities, variances + np.maximum(squares - means**2, 0))

    def _binomials(self) -> tuple[Floats, csr_array]:
        """Return the units in each binomial, and the matrix [binomial, node] that gives their mean risk."""
        occupied = np.flatnonzero(self._risks.units)
        units, labels = self._risks.units[occupied], np.arange(len(occupied))
        if len(occupied) > _MOST_BINOMIALS:
            risks = self.class_risks[occupied]
            levels = np.linspace(risks.min(), risks.max(), _MOST_BINOMIALS, endpoint=False)
            _, labels = np.unique(np.searchsorted(levels, risks, "right"), return_inverse=True)
        trials = np.bincount(labels, units).astype(float)
        shares = csr_array((units / trials[labels], (labels, occupied)), shape=(len(trials), len(self._risks.units)))
        return trials, shares @ self._risks.to_classes
