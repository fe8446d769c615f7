"""This module interpolates a function of age by polynomials, and integrates them against an exponential density.

A *panel* is a range of ages with one polynomial, which passes through the function's values at the panel's Chebyshev
points, its *nodes*. Panels are arrays [panel, start or end]. A function has a value for each of several posterior
draws, and one set of panels must suit them all. Every result is a sparse matrix that is applied to the values at the
nodes, so that it is built once and then used for any number of further draws.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.polynomial.legendre import leggauss
from scipy.sparse import block_diag, csr_array

from relspec.methods.marginals import Floats

# Returns the values [age, draw] at some ages.
AgeFunction = Callable[[Floats], Floats]

_NODE_COUNT = 8
# These are positions within a panel, from 0 to 1. The fit is checked between each two nodes.
_NODES = (1 - np.cos(np.pi * np.arange(_NODE_COUNT) / (_NODE_COUNT - 1))) / 2
_CHECKS = (_NODES[:-1] + _NODES[1:]) / 2
_TO_COEFFICIENTS = np.linalg.inv(chebvander(2 * _NODES - 1, _NODE_COUNT - 1))
# An exponential density is negligible after this many of its mean waiting times.
_LONGEST_WAIT = 60.0
# A narrower panel, relative to its age, would have nodes that differ by little more than rounding.
_NARROWEST = 1e-12
_gauss_rule = cache(leggauss)


def _basis(positions: Floats) -> Floats:
    """Return the weight of each node in the polynomial's value at some positions, as [..., node]."""
    return np.einsum("...k,kn->...n", chebvander(2 * positions - 1, _NODE_COUNT - 1), _TO_COEFFICIENTS)


def _ages_at(panels: Floats, positions: Floats) -> Floats:
    return panels[:, :1] + (panels[:, 1:] - panels[:, :1]) * positions


def nodes_of(panels: Floats) -> Floats:
    """Return the nodes of all panels, one panel after another."""
    return _ages_at(panels, _NODES).ravel()


def _misfit(function: AgeFunction, panels: Floats) -> tuple[Floats, Floats]:
    """Return the absolute error of the polynomials and the function's value, as means over draws [panel, check]."""
    ages = _ages_at(panels, np.concatenate([_NODES, _CHECKS]))
    at_nodes, at_checks = np.split(function(ages.ravel()).reshape(*ages.shape, -1), [_NODE_COUNT], axis=1)
    interpolated = np.einsum("cn,pnd->pcd", _basis(_CHECKS), at_nodes)
    return np.abs(interpolated - at_checks).mean(axis=2), at_checks.mean(axis=2)


def _dividing_ages(panels: Floats, period: float) -> Floats:
    """Return the age at which to divide each panel. It is near the geometric mean, which suits a power of the age."""
    offset = period / 8
    return np.sqrt(panels[:, 0] + offset) * np.sqrt(panels[:, 1] + offset) - offset


def panels_for_averages(function: AgeFunction, oldest: float, period: float, tolerance: float) -> Floats:
    """Return ascending panels from 0 to `oldest`, for averages of a rising function over periods of this length.

    `tolerance` is the relative error of such an average. A panel that is much shorter than the period may therefore
    fit less well, which ends the division at a kink, at a jump and at age 0.
    """
    least_average = float(function(np.array([period / 2])).mean())
    pending, accepted = np.array([[0.0, oldest]]), []
    while len(pending):
        errors, values = _misfit(function, pending)
        widths = pending[:, 1] - pending[:, 0]
        shares = np.minimum(widths / period, 1)
        allowed = tolerance * np.maximum(values, max(least_average, 1e-290))
        fits = (errors * shares[:, None] <= allowed).all(axis=1)
        is_final = fits | (shares < tolerance) | (widths < _NARROWEST * pending[:, 1])
        accepted.append(pending[is_final])
        starts, ends = pending[~is_final].T
        middles = _dividing_ages(pending[~is_final], period)
        pending = np.column_stack([np.concatenate([starts, middles]), np.concatenate([middles, ends])])
    panels = np.concatenate(accepted)
    return panels[np.argsort(panels[:, 0])]


def exponential_integrals(panels: Floats, ages: Floats, rate: float, period: float) -> csr_array:
    """Return the matrix [age, node] for the integral of rate × exp(−rate × u) × f(age + u), from u = 0 to `period`.

    Each overlap of a period with a panel is integrated by a Gauss–Legendre rule.
    """
    period = min(period, _LONGEST_WAIT / rate)
    first = np.searchsorted(panels[:, 0], ages, "right") - 1
    overlaps = np.searchsorted(panels[:, 0], ages + period, "right") - first
    # The following arrays have an entry for each overlap.
    rows = np.repeat(np.arange(len(ages)), overlaps)
    indices = np.arange(len(rows)) + np.repeat(first - (np.cumsum(overlaps) - overlaps), overlaps)
    starts, ends = (panels[indices] - ages[rows, None]).T
    earliest = np.clip(starts, 0, period)
    latest = np.where(indices == len(panels) - 1, period, np.clip(ends, 0, period))
    weights = np.zeros((len(rows), _NODE_COUNT))
    for point, weight in zip(*_gauss_rule(_NODE_COUNT + math.ceil(rate * period / 2)), strict=True):
        waits = earliest + (latest - earliest) * (point + 1) / 2
        probabilities = weight / 2 * (latest - earliest) * rate * np.exp(-rate * waits)
        weights += probabilities[:, None] * _basis((waits - starts) / (ends - starts))
    columns = indices[:, None] * _NODE_COUNT + np.arange(_NODE_COUNT)
    entries = weights.ravel(), (np.repeat(rows, _NODE_COUNT), columns.ravel())
    return csr_array(entries, shape=(len(ages), len(panels) * _NODE_COUNT))


def interpolation(function: AgeFunction, ages: Floats, period: float, tolerance: float) -> tuple[Floats, csr_array]:
    """Return a few nodes, and the matrix [age, node] that interpolates a function to many ascending ages.

    `tolerance` is the relative error at each age. Where no polynomial fits, the nodes are the ages themselves, so
    there are never more nodes than ages. `period` is the time over which the function averages.
    """
    nodes, blocks, pending = [], [], [ages]
    while pending:
        inside = pending.pop()
        if len(inside) <= _NODE_COUNT:
            nodes.append(inside)
            blocks.append(csr_array(np.eye(len(inside))))
            continue
        panel = inside[None, [0, -1]]
        errors, values = _misfit(function, panel)
        if (errors <= tolerance * values).all():
            nodes.append(nodes_of(panel))
            blocks.append(csr_array(_basis((inside - inside[0]) / (inside[-1] - inside[0]))))
        else:
            younger = np.clip(np.searchsorted(inside, _dividing_ages(panel, period)[0]), 1, len(inside) - 1)
            pending += [inside[younger:], inside[:younger]]
    return np.concatenate(nodes), csr_array(block_diag(blocks))
