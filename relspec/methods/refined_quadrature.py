"""This module turns a density of up to three dimensions into weighted points, by adaptive refinement of cells.

The density may have several peaks, and narrow or curved ridges. A coarse lattice of cells covers the whole box. Each
round halves the *active* cells along the axis on which the density is least resolved. A cell stops being active once
neither it nor a neighbour can contain much probability. Every cell, whatever its size, finally supplies two points
that mirror each other about its centre. That is stratified antithetic sampling, with a fixed quasi-random sequence.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.methods.marginals import Floats

LogDensity = Callable[[Floats], Floats]
_Indices = NDArray[np.int64]

# By dimension: a cell is refined while it may contain more than one part in this many of the whole.
_SHARES = {1: 4000, 2: 8000, 3: 10_000}
# That share is measured on this power of the density, which gives the tails more cells than their probability would.
_TEMPERING = 0.5
_MAX_ACTIVE_CELLS = 40_000
# The position of a cell along one axis has this many bits, so that three positions fit in one integer.
_BITS = 20
# A cell whose points carry more than this share of the weight was left too large, and is divided afterwards.
_MAX_CELL_WEIGHT, _MAX_REPAIRS = 1e-3, 40
# Multiples of these irrational numbers, modulo 1, fill a cube evenly.
_STRIDES = np.sqrt([[2.0], [3.0], [5.0]])
_LEAST_LOG_DENSITY = -1e200


class _Cells(NamedTuple):
    """Cells are boxes, given by arrays [axis, cell] of their centres and their widths."""

    centres: Floats
    widths: Floats


def weighted_points(log_density: LogDensity, box: Floats, counts: Sequence[int]) -> tuple[Floats, Floats]:
    """Return points [axis, point], in the order of their first coordinate, and their log weights up to a constant.

    `log_density` takes such an array of points. `box` is [lower or upper corner, axis], and `counts` has the number
    of cells along each axis of the first lattice.
    """

    def finite_log_density(points: Floats) -> Floats:
        return np.fmax(log_density(points), _LEAST_LOG_DENSITY)

    cells = _refined_cells(finite_log_density, box, np.array(counts))
    points, log_weights = _mirrored_points(finite_log_density, cells)
    for _ in range(_MAX_REPAIRS):
        weights = np.exp(log_weights - log_weights.max()).sum(axis=0)
        is_heavy = weights > _MAX_CELL_WEIGHT * weights.sum()
        if not is_heavy.any():
            break
        parts = _divided(_Cells(cells.centres[:, is_heavy], cells.widths[:, is_heavy]))
        added = (*parts, *_mirrored_points(finite_log_density, parts))
        centres, widths, points, log_weights = (
            np.concatenate([old[..., ~is_heavy], new], axis=-1)
            for old, new in zip((*cells, points, log_weights), added, strict=True)
        )
        cells = _Cells(centres, widths)
    points = points.reshape(len(counts), -1)
    order = np.argsort(points[0], kind="stable")
    return points[:, order], log_weights.ravel()[order]


def _mirrored_points(log_density: LogDensity, cells: _Cells) -> tuple[Floats, Floats]:
    """Return two points in each cell as [axis, 2, cell], and their log weights as [2, cell]."""
    dimensions, count = cells.centres.shape
    offsets = cells.widths * (_STRIDES[:dimensions] * np.arange(1, count + 1) % 1 - 0.5)
    points = np.stack([cells.centres - offsets, cells.centres + offsets], axis=1)
    log_densities = log_density(points.reshape(dimensions, -1)).reshape(2, count)
    return points, log_densities + np.log(cells.widths).sum(axis=0)


def _divided(cells: _Cells) -> _Cells:
    """Return the cells that result from halving each cell along every axis."""
    dimensions = len(cells.centres)
    corners = np.indices([2] * dimensions).reshape(dimensions, 1, -1) - 0.5
    centres = cells.centres[:, :, None] + corners * cells.widths[:, :, None] / 2
    return _Cells(centres.reshape(dimensions, -1), np.repeat(cells.widths / 2, 2**dimensions, axis=1))


def _refined_cells(log_density: LogDensity, box: Floats, counts: _Indices) -> _Cells:
    """Return cells that cover the box, and are small wherever the density has weight."""
    dimensions = len(counts)
    positions: _Indices = np.indices(counts.tolist()).reshape(dimensions, -1)
    finished: list[_Cells] = []
    log_finished_mass = -np.inf
    while positions.size:
        width = (box[1] - box[0]) / counts
        centres = box[0, :, None] + (positions + 0.5) * width[:, None]
        heights, neighbours = _TEMPERING * log_density(centres), _neighbours(positions)
        log_masses = heights + np.log(width).sum()
        log_total = np.logaddexp(log_finished_mass, np.logaddexp.reduce(log_masses))
        possible = _possible_heights(heights, neighbours) + np.log(width).sum()
        is_active = possible >= log_total - np.log(_SHARES[dimensions])
        is_active[np.argsort(-possible, kind="stable")[_MAX_ACTIVE_CELLS:]] = False
        can_be_halved = 2 * counts < 2**_BITS
        is_active &= can_be_halved.any()
        done = centres[:, ~is_active]
        finished.append(_Cells(done, np.broadcast_to(width[:, None], done.shape)))
        log_finished_mass = np.logaddexp.reduce(log_masses[~is_active], initial=log_finished_mass)
        axis = int(np.where(can_be_halved, _roughness(heights, neighbours), -1).argmax())
        positions = np.repeat(positions[:, is_active], 2, axis=1)
        positions[axis] = 2 * positions[axis] + np.arange(positions.shape[1]) % 2
        counts = np.where(np.arange(dimensions) == axis, 2 * counts, counts)
    return _Cells(*(np.hstack(arrays) for arrays in zip(*finished, strict=True)))


def _neighbours(positions: _Indices) -> _Indices:
    """Return the index of each cell's neighbours as [axis, before or after, cell]. A missing one is the cell itself."""
    strides = 1 << (_BITS * np.arange(len(positions)))
    keys = strides @ positions
    order = np.argsort(keys)
    sorted_keys = keys[order]
    wanted = sorted_keys + strides[:, None, None] * np.array([[-1], [1]])
    found = np.searchsorted(sorted_keys, wanted).clip(max=len(keys) - 1)
    neighbours = np.empty_like(found)
    neighbours[..., order] = np.where(sorted_keys[found] == wanted, order[found], order)
    return neighbours


def _possible_heights(heights: Floats, neighbours: _Indices) -> Floats:
    """Return the greatest log density that each cell, or a cell that touches it, may contain.

    Where a centre is higher than both its neighbours along an axis, a peak may lie between them. The top of a parabola
    exceeds the middle one of three such values by at most an eighth of their second difference.
    """
    drops = heights - heights[neighbours]
    possible = heights + np.where(drops.min(axis=1) >= 0, drops.sum(axis=1) / 8, 0.0).sum(axis=0)
    for along_axis in neighbours:
        possible = np.maximum(possible, possible[along_axis].max(axis=0))
    return np.array(possible)


def _roughness(heights: Floats, neighbours: _Indices) -> Floats:
    """Return for each axis the mean squared change of the log density between neighbours, where it has weight."""
    weights = np.exp(heights - heights.max())
    changes = np.minimum(np.abs(heights - heights[neighbours]), 1e100)
    return np.array(np.einsum("ijk,k->i", changes**2, weights))
