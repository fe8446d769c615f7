"""Replaces many distinct ages by a few, so that a log of thousands of trials costs no more than a short one.

A term of the log likelihood is a sum over ages of a count times a smooth function of ln(age). The ages are grouped
into narrow bins of ln(age). In each bin, the Gauss quadrature rule whose weight function is the counts gives four ages
and counts that have the same sum for every polynomial up to degree seven. `draw_sources.py` compares the result with
the sum over all ages before it is used.
"""

from __future__ import annotations

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.plan.posterior import ByAge

_NODES_PER_BIN = 4
# With fewer ages than this, there is little to gain.
_MIN_AGES_TO_CONDENSE = 100


def condensed(counts: ByAge, width: float | None) -> ByAge:
    """Return equivalent counts at fewer ages, using bins of the given width in ln(age).

    If `width` is None or there are few ages, return `counts` itself.
    """
    if width is None or len(counts.ages) < _MIN_AGES_TO_CONDENSE:
        return counts
    log_ages = np.log(counts.ages)
    bins = np.floor((log_ages[-1] - log_ages) / width)
    bin_starts = np.flatnonzero(np.diff(bins)) + 1
    rules = list(map(_gauss_rule, np.split(log_ages, bin_starts), np.split(counts.counts, bin_starts)))
    all_nodes = np.concatenate([nodes for nodes, _ in rules])
    all_weights = np.concatenate([weights for _, weights in rules])
    return ByAge.pooled(np.exp(all_nodes), all_weights)


def _gauss_rule(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the nodes and weights of the Gauss rule for sorted, weighted points, by Golub and Welsch's method.

    A QR decomposition gives the orthonormal polynomials of the weights. The nodes are the eigenvalues of their Jacobi
    matrix, and the weights come from the first components of its eigenvectors.
    """
    middle, half_width = (points[0] + points[-1]) / 2, (points[-1] - points[0]) / 2
    if len(points) <= _NODES_PER_BIN or not half_width:
        return points, weights
    scaled = (points - middle) / half_width
    basis, _ = np.linalg.qr(np.sqrt(weights)[:, None] * np.vander(scaled, _NODES_PER_BIN, increasing=True))
    nodes, vectors = np.linalg.eigh(np.einsum("ki,k,kj", basis, scaled, basis))
    return middle + half_width * nodes, weights.sum() * vectors[0] ** 2
