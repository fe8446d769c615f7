"""Computes the posterior of a life model that is not tied to other unknowns, by quadrature on an adaptive grid.

The *level* of a life model is ln(−ln S) at its anchor age. Its *form* is all its other unknowns, such as a shape or an
onset age. The prior of the form is uniform on a unit box with at most two dimensions.

The grid first narrows that box to the forms that have posterior weight. For each form, the posterior of the level has
a single peak, so its range can be found by repeated narrowing too. That range is divided into cells, which are
integrated by the midpoint rule. Inverting the cumulative weights then turns uniform variates into draws.

If S levels off, there can be several peaks and long ridges in any of the unknowns. The grid then consists of the
weighted points of `methods/refined_quadrature.py`, which treats all the unknowns as the form.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import NDArray

from relspec.circuit.array_types import Floats
from relspec.life_models.life_model import LEVEL, Unknown
from relspec.methods.refined_quadrature import weighted_points
from relspec.runtime.life.compiled import CompiledLifeModel
from relspec.runtime.sampling.life_model_records import LifeModelRecords

# A guide table with this many entries finds the cell of most draws without a search.
_GUIDE_SIZE = 1 << 16
# The distances from the mean, in standard deviations, at which the tails are examined.
_TAIL_DISTANCES = np.array([3.0, 4, 5.5, 8, 12, 20, 40])
# A log density this far below the peak has negligible weight.
_NEGLIGIBLE_LOG_RATIO = 15.0
# No number of trials can move the level outside this range.
_MIN_LEVEL, _MAX_LEVEL = -200.0, 45.0
# For refined quadrature: the range of any further level, and the first number of cells for each kind of unknown.
_RANGE_OF_FURTHER_LEVEL = -40.0, 20.0
_FIRST_CELLS_OF_LEVEL, _FIRST_CELLS_OF_POSITION = 30, 10
# The number of levels that are evaluated in each round of narrowing.
_PROBES = 12
# For each dimension of the form: the number of forms, and the stride of their Fibonacci lattice.
_COARSE_LATTICES = {1: (48, 0), 2: (233, 144)}
_FINE_LATTICES = {0: (1, 0), 1: (512, 0), 2: (1597, 987)}
# Without a level, the forms alone must be dense enough to give smooth draws.
_FINE_LATTICES_WITHOUT_LEVEL = {1: (16_384, 0), 2: (46_368, 28_657)}


class Grid:
    """The posterior of one life model, given its own records.

    Attributes:
        dimensions: The number of unknowns.
    """

    # The estimated nanoseconds for one draw.
    COST = 40

    def __init__(
        self, life_model: CompiledLifeModel, records: LifeModelRecords, check_interrupt: Callable[[], None]
    ) -> None:
        """Do the quadrature. `check_interrupt` is called regularly, and may raise an exception to end the work."""
        self._life_model = life_model
        self._records = records
        self._age_terms = records.age_terms(life_model)
        self._check_interrupt = check_interrupt
        unknowns, levels_off = life_model.life_model.unknowns, life_model.life_model.levels_off
        self._has_level = LEVEL in unknowns and not levels_off
        self._form_dimensions = sum(unknown != LEVEL for unknown in unknowns)
        self.dimensions = len(unknowns)
        self._level_rows = [index for index, unknown in enumerate(unknowns) if unknown.is_level]
        # The ranges of the unknowns, as [lower or upper end, unknown].
        self._ranges = np.array([_range_of(unknown) for unknown in unknowns]).T
        if levels_off:
            counts = [_FIRST_CELLS_OF_LEVEL if each.is_level else _FIRST_CELLS_OF_POSITION for each in unknowns]
            self._forms, log_weights = weighted_points(self._log_density, self._ranges, counts)
            log_weights = log_weights[:, None]
        elif self._has_level:
            self._forms = _lattice(self._form_box(), *_FINE_LATTICES[self._form_dimensions])
            cells = 48 if self._form_dimensions else 4096
            self._lowest_levels, self._widths, log_weights = self._level_cells(self._forms, cells)
            self._slopes = np.clip(np.gradient(log_weights, axis=1).ravel(), -2, 2)
        else:
            self._forms = _lattice(self._form_box(), *_FINE_LATTICES_WITHOUT_LEVEL[self._form_dimensions])
            log_weights = self._log_likelihood(self._forms)[:, None]
        self._cells_per_form = log_weights.shape[1]
        cumulative = np.append(0.0, np.cumsum(np.exp(log_weights - log_weights.max())))
        # The probability below each cell, followed by 1.
        self._cumulative = cumulative / cumulative[-1]
        self._guide = self._cells_by_search(np.arange(_GUIDE_SIZE) / _GUIDE_SIZE).astype(np.int32)

    def _cells_by_search(self, probabilities: Floats) -> NDArray[np.intp]:
        return np.searchsorted(self._cumulative, probabilities, "right") - 1

    def points_at(self, probabilities: Floats) -> Floats:
        """Return the points [unknown, point] at cumulative probabilities below 1. Cells are ordered by their form."""
        cell = self._guide[(probabilities * _GUIDE_SIZE).astype(np.intp)].astype(np.intp)
        is_later = self._cumulative[cell + 1] <= probabilities
        cell[is_later] = self._cells_by_search(probabilities[is_later])
        if not self._has_level:
            return self._forms.take(cell, axis=1)
        below = self._cumulative[cell]
        fraction = (probabilities - below) / (self._cumulative[cell + 1] - below)
        # Allowing for the slope of the density within each cell removes the error of second order in the cell's width.
        fraction += self._slopes[cell] * fraction * (1 - fraction) / 2
        form = cell // self._cells_per_form
        levels = self._lowest_levels[form] + self._widths[form] * (cell - form * self._cells_per_form + fraction)
        return np.vstack([levels, self._forms.take(form, axis=1)])

    @cached_property
    def tail_points(self) -> tuple[Floats, Floats]:
        """Points [unknown, point] far from the mean in many directions, and the rough log probability beyond each.

        That probability is taken to be the density at the point, as a fraction of the greatest density.
        """
        bulk = self.points_at((np.arange(1009) + 0.5) / 1009)
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(bulk)))
        directions = np.array([each for each in product((-1.0, 0.0, 1.0), repeat=self.dimensions) if any(each)]).T
        steps = (axes * np.sqrt(np.abs(variances))) @ (directions / np.linalg.norm(directions, axis=0))
        points = bulk.mean(axis=1, keepdims=True) + np.hstack([distance * steps for distance in _TAIL_DISTANCES])
        points = points.clip(*self._ranges[:, :, None])
        log_densities = self._log_density(np.hstack([points, bulk]))
        log_ratios = log_densities[: points.shape[1]] - log_densities.max()
        # A bounded unknown can have a high density at the end of its range, which ordinary draws reach by themselves.
        is_rare = log_ratios < -4
        return points[:, is_rare], log_ratios[is_rare]

    def _form_box(self) -> Floats:
        """Return the box [lower or upper corner, dimension] outside which forms have negligible weight."""
        dimensions = self._form_dimensions
        box = np.array([np.zeros(dimensions), np.ones(dimensions)])
        if not dimensions:
            return box
        for _ in range(30):
            forms = _lattice(box, *_COARSE_LATTICES[dimensions])
            log_weights = self._log_marginal(forms)
            # The best few forms are always kept, because the lattice may not resolve a narrow peak.
            threshold = min(log_weights.max() - _NEGLIGIBLE_LOG_RATIO, np.sort(log_weights)[-(4**dimensions)])
            kept = forms[:, log_weights >= threshold]
            margin = (box[1] - box[0]) * 1.2 / len(log_weights) ** (1 / dimensions)
            previous, box = box, np.clip([kept.min(axis=1) - margin, kept.max(axis=1) + margin], box[0], box[1])
            if np.prod(box[1] - box[0]) > 0.6 * np.prod(previous[1] - previous[0]):
                break
        return box

    def _log_marginal(self, forms: Floats) -> Floats:
        """Return the log posterior density of each form, up to a constant, with the level integrated out."""
        if not self._has_level:
            return self._log_likelihood(forms)
        _, _, log_weights = self._level_cells(forms, 16)
        return np.logaddexp.reduce(log_weights, axis=1)

    def _level_cells(self, forms: Floats, cells: int) -> tuple[Floats, Floats, Floats]:
        """Find the range of the level for each of the `forms` [dimension, form], and divide it into equal cells.

        Return the start of each range, the width of its cells, and the log weight of each cell as [form, cell].
        """
        low, high = np.full(forms.shape[1], _MIN_LEVEL), np.full(forms.shape[1], _MAX_LEVEL)
        unresolved = np.arange(forms.shape[1])
        for _ in range(60):
            levels = np.linspace(low[unresolved], high[unresolved], _PROBES, axis=1)
            log_densities = self._log_posterior(forms[:, unresolved], levels)
            has_weight = log_densities >= log_densities.max(axis=1, keepdims=True) - _NEGLIGIBLE_LOG_RATIO
            first, last = has_weight.argmax(axis=1), _PROBES - 1 - has_weight[:, ::-1].argmax(axis=1)
            rows = np.arange(len(unresolved))
            low[unresolved] = levels[rows, np.maximum(first - 1, 0)]
            high[unresolved] = levels[rows, np.minimum(last + 1, _PROBES - 1)]
            # A peak is resolved once it covers at least half of the probes.
            unresolved = unresolved[last - first < 5]
            if not len(unresolved):
                break
        width = (high - low) / cells
        midpoints = low[:, None] + width[:, None] * (np.arange(cells) + 0.5)
        return low, width, self._log_posterior(forms, midpoints) + np.log(np.maximum(width, 1e-300))[:, None]

    def _log_posterior(self, forms: Floats, levels: Floats) -> Floats:
        """Return the log posterior density, up to a constant, at each of the `levels` [form, level]."""
        points = np.vstack([levels.ravel(), np.repeat(forms, levels.shape[1], axis=1)])
        return self._log_density(points).reshape(levels.shape)

    def _log_density(self, points: Floats) -> Floats:
        """Return the log posterior density, up to a constant, at each of the `points` [unknown, point]."""
        # A uniform prior on S at the anchor gives the level the density exp(level − e^level).
        levels = points[self._level_rows]
        return np.array(self._log_likelihood(points) + (levels - np.exp(levels)).sum(axis=0))

    def _log_likelihood(self, points: Floats) -> Floats:
        return self._records.log_likelihood(self._life_model, points, self._age_terms, self._check_interrupt)


def _range_of(unknown: Unknown) -> tuple[float, float]:
    """Return the range of an unknown, on the scale that the formula takes."""
    if unknown == LEVEL:
        return _MIN_LEVEL, _MAX_LEVEL
    return _RANGE_OF_FURTHER_LEVEL if unknown.is_level else (0.0, 1.0)


def _lattice(box: Floats, count: int, stride: int) -> Floats:
    """Return evenly spread points [dimension, point] in a box: midpoints in one dimension, or a lattice in two."""
    index = np.arange(count)
    coordinates = [index * stride**dimension % count + 0.5 for dimension in range(box.shape[1])]
    in_unit_box = np.array(coordinates).reshape(-1, count) / count
    return box[0, :, None] + (box[1] - box[0])[:, None] * in_unit_box
