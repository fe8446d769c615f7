"""Stands a few ages in for many, so that a log of thousands of shots costs the chains no more than a short one.

A term of the likelihood is a sum over ages of counts times a smooth function of ln(age). In each narrow stretch of
ln(age), Gauss's quadrature rule for those very counts gives a few ages and counts with the same sum for every
polynomial up to degree seven. `Sources` checks the result against every age before it trusts it.
"""

from __future__ import annotations

import numpy as np

from relspec.circuit.operations import Floats
from relspec.plan.posterior import ByAge

_NODES = 4
# With no more ages than this, there is little to gain.
_FEWEST_CONDENSED = 100


def condensed(counts: ByAge, width: float | None) -> ByAge:
    """In stretches of this width; None leaves every age as it is."""
    if width is None or len(counts.ages) < _FEWEST_CONDENSED:
        return counts
    logs = np.log(counts.ages)
    starts = np.flatnonzero(np.diff(np.floor((logs[-1] - logs) / width))) + 1
    rules = list(map(_gauss_rule, np.split(logs, starts), np.split(counts.counts, starts)))
    return ByAge.pooled(np.exp(np.concatenate([nodes for nodes, _ in rules])), np.concatenate([w for _, w in rules]))


def _gauss_rule(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """By Golub and Welsch's eigenvalue method."""
    middle, half = (points[0] + points[-1]) / 2, (points[-1] - points[0]) / 2
    if len(points) <= _NODES or not half:
        return points, weights
    scaled = (points - middle) / half
    basis = np.linalg.qr(np.sqrt(weights)[:, None] * np.vander(scaled, _NODES, increasing=True))[0]
    nodes, vectors = np.linalg.eigh(np.einsum("ki,k,kj", basis, scaled, basis))
    return middle + half * nodes, weights.sum() * vectors[0] ** 2
