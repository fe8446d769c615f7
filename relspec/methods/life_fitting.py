"""The posterior of a life law that is fitted to inspections, by quadrature on a grid that zooms in on it.

The law's form (shape, sigma, or onset and share of wear) has a uniform prior on a unit box. For each form the
posterior of the level is log-concave, so its range can be found by narrowing.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.methods.inspections import PARAMETERS, Inspections, log_density, log_survival, maximum_likelihood
from relspec.methods.life import Curves, Floats

_POINTS = 1 << 17
_CELLS = 48
# Whatever is this far below the peak, in natural logarithms, holds no weight that matters.
_NEGLIGIBLE = 15.0
_FORM_NAMES = {"weibull": ("shape",), "lognormal": ("sigma",), "delayed": ("onset", "share of wear")}


class _Points(NamedTuple):
    """Equally likely points of the posterior: a row of `forms`, and a level."""

    forms: Floats
    row: NDArray[np.int32]
    level: Floats


@dataclass(frozen=True, eq=False)
class FittedLife:
    law: str
    data: Inspections

    def when_new(self) -> tuple[float, float]:
        return 1.0, 0.0

    def uncertain_at(self, age: float) -> bool:
        return age > 0

    def prepare(self) -> None:
        _ = self._points

    def draw(self, random: np.random.Generator, count: int) -> Curves:
        _, rows, levels = self._points
        chosen = random.integers(_POINTS, size=count)
        row, level = rows[chosen], levels[chosen]

        def curves(age: float) -> Floats:
            if age == 0:
                return np.array([[1.0], [0.0]])
            predictor = level + self._offsets(age)[row]
            if self.law == "lognormal":
                from scipy.special import ndtr

                tail = ndtr(-np.abs(predictor))
                return np.where(predictor > 0, [tail, 1 - tail], [1 - tail, tail])
            hazard = -np.exp(np.minimum(predictor, 700))
            return np.array([np.exp(hazard), -np.expm1(hazard)])

        return curves

    @cached_property
    def _offsets(self) -> Callable[[float], Floats]:
        return lru_cache(maxsize=64)(lambda age: self._offset(self._points.forms, age))

    @cached_property
    def estimate(self) -> dict[str, float | None]:
        return maximum_likelihood(self.law, self.data)

    @cached_property
    def weakness(self) -> str | None:
        """Why the inspections do not fix the law, if they do not."""
        failures, sound = self.data.failures.sum(), self.data.sound.sum()
        if not failures or not sound:
            return "every unit had failed" if failures else "no unit had failed"
        if len(self.data.ages) < len(PARAMETERS[self.law]):
            return f"it has {len(PARAMETERS[self.law])} parameters, and the units are of fewer different ages"
        if self.estimate["log_likelihood"] is None:
            return "the likelihood has no single maximum"
        forms, rows, _ = self._points
        mass = np.bincount(rows, minlength=len(forms)) / _POINTS
        for name, form in zip(_FORM_NAMES.get(self.law, ()), forms.T, strict=False):
            if max(mass[form < 0.02].sum(), mass[form > 0.98].sum()) > 0.01:
                return f"its {name} leans on an end of the range that the prior allows"
        return "fewer than three units were found failed, or sound" if min(failures, sound) < 3 else None

    def _offset(self, forms: Floats, age: float) -> Floats:
        relative = age / self.data.ages[-1]
        if self.law == "delayed":
            onset, share = forms.T
            worn = np.minimum(np.maximum(relative - onset, 0) / (1 - onset), 1e100)
            return np.log((1 - share) * relative + share * worn**2)
        if self.law == "exponential":
            return np.full(len(forms), np.log(relative))
        return np.log(relative) * (0.5 * 20 ** forms[:, 0] if self.law == "weibull" else 1 / (0.1 * 30 ** forms[:, 0]))

    def _log_posterior(self, offsets: list[Floats], levels: Floats) -> Floats:
        total = log_density(self.law, levels)
        for offset, sound, failures in zip(offsets, self.data.sound, self.data.failures, strict=True):
            works, fails = log_survival(self.law, levels + offset[:, None])
            total += sound * works + failures * fails
        return total

    def _grid(self, forms: Floats, cells: int) -> tuple[Floats, Floats, Floats]:
        """For each form: where its cells of level start, their width, and the log of each cell's weight."""
        offsets = [self._offset(forms, age) for age in self.data.ages]
        low, high = np.full(len(forms), -60.0), 10 - offsets[0]
        rows, open_rows = np.arange(len(forms)), np.arange(len(forms))
        for _ in range(40):
            levels = np.linspace(low[open_rows], high[open_rows], 12, axis=1)
            heights = self._log_posterior([offset[open_rows] for offset in offsets], levels)
            matters = heights > heights.max(axis=1, keepdims=True) - _NEGLIGIBLE
            first, last = matters.argmax(axis=1), 11 - matters[:, ::-1].argmax(axis=1)
            local = rows[: len(open_rows)]
            low[open_rows], high[open_rows] = (
                levels[local, np.maximum(first - 1, 0)],
                levels[local, np.minimum(last + 1, 11)],
            )
            open_rows = open_rows[last - first < 5]
            if not len(open_rows):
                break
        width = (high - low) / cells
        middles = low[:, None] + width[:, None] * (np.arange(cells) + 0.5)
        return low, width, self._log_posterior(offsets, middles) + np.log(np.maximum(width, 1e-300))[:, None]

    def _forms(self, box: Floats, fine: bool) -> Floats:
        """Midpoints in one dimension; a Fibonacci lattice in two."""
        count, stride = {0: (1, 0), 1: (512 if fine else 48, 0), 2: (1597, 987) if fine else (233, 144)}[box.shape[1]]
        index = np.arange(count)
        unit = np.stack([index + 0.5, index * stride % count + 0.5], axis=1)[:, : box.shape[1]] / count
        return box[0] + (box[1] - box[0]) * unit

    @cached_property
    def _points(self) -> _Points:
        dimensions = len(PARAMETERS[self.law]) - 1
        box = np.array([np.zeros(dimensions), np.ones(dimensions)])
        for _ in range(30 if dimensions else 0):
            forms = self._forms(box, fine=False)
            heights = np.logaddexp.reduce(self._grid(forms, 16)[2], axis=1)
            floor = min(heights.max() - _NEGLIGIBLE, np.sort(heights)[-(4**dimensions)])
            margin = (box[1] - box[0]) * 1.2 / len(forms) ** (1 / dimensions)
            kept = forms[heights >= floor]
            before, box = box, np.clip([kept.min(axis=0) - margin, kept.max(axis=0) + margin], box[0], box[1])
            if np.prod(box[1] - box[0]) > 0.6 * np.prod(before[1] - before[0]):
                break
        forms = self._forms(box, fine=True)
        low, width, heights = self._grid(forms, _CELLS if dimensions else 4096)
        weights = np.exp(heights - heights.max()).ravel()
        edges = np.concatenate([[0], np.cumsum(weights)])
        wanted = (np.arange(_POINTS) + 0.5) / _POINTS * edges[-1]
        cell = np.searchsorted(edges, wanted) - 1
        within = (wanted - edges[cell]) / weights[cell]
        # Tilting each cell by the density's slope removes the error of second order in the cell's width.
        within += np.clip(np.gradient(heights, axis=1).ravel()[cell], -2, 2) * within * (1 - within) / 2
        row, column = np.divmod(cell, heights.shape[1])
        return _Points(forms, row.astype(np.int32), low[row] + width[row] * (column + within))
