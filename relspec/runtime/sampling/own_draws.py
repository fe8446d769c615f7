"""Draws unknowns independently of one another, each from its own density.

For an unknown that is in no cluster, these are draws from the posterior. For a cluster, they are the proposals that
`weighting/` resamples.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from relspec.circuit.array_types import Floats
from relspec.life_models.life_model import LifeModel
from relspec.life_models.measured_margin import MeasuredMargin
from relspec.methods.counts import log_probability
from relspec.plan.posterior import Posterior
from relspec.runtime.sampling.life_model_grid import Grid
from relspec.runtime.sampling.own_variates import Method, approximate_quantiles, grouped_by_method
from relspec.runtime.sampling.unknown_rows import DESIGN, LIFE_MODEL, MARGIN, VALUE, Key, UnknownRows

# A uniform variate can be exactly 0. Adding half the spacing of the variates keeps its rank finite.
_HALF_UNIFORM_SPACING = 2.0**-54

# A function that returns the grid of each of some links of a posterior.
GridSupplier = Callable[[Posterior, Iterable[int]], Mapping[int, Grid]]


class IndependentRows(Protocol):
    """Some rows that are drawn in the same way, and independently of each other."""

    @property
    def cost(self) -> float:
        """The nanoseconds for one draw of one row."""

    def fill(self, random: Generator, out: Floats) -> None:
        """Fill `out` [row, 2, draw] with draws."""

    def at_ranks(self, ranks: Floats) -> Floats:
        """Return the quantiles [row, 2, rank]. For a probability, a higher rank is less reliable."""


class _Designs(NamedTuple):
    """The p of designs whose own densities can be drawn by the same method."""

    method: Method
    shapes: Floats

    @property
    def cost(self) -> float:
        return self.method.cost

    def fill(self, random: Generator, out: Floats) -> None:
        self.method.fill(random, self.shapes, out)

    def at_ranks(self, ranks: Floats) -> Floats:
        return approximate_quantiles(self.shapes, ranks)


class _Ranks(NamedTuple):
    """The ranks of some values, which have the standard logistic distribution."""

    values: int
    cost: float = 5

    def fill(self, random: Generator, out: Floats) -> None:
        uniforms = random.random((self.values, out.shape[2]))
        np.subtract(1.0, uniforms, out=out[:, 0])
        uniforms += _HALF_UNIFORM_SPACING
        uniforms /= out[:, 0]
        np.log(uniforms, out=out[:, 1])

    def at_ranks(self, ranks: Floats) -> Floats:
        return np.broadcast_to(ranks, (self.values, 2, len(ranks)))


class _Margin(NamedTuple):
    """The probability that a design's measured values are within their limits."""

    at_normal_scores: Callable[[Floats], Floats]
    cost: float = 50

    def fill(self, random: Generator, out: Floats) -> None:
        out[0] = self.at_normal_scores(random.standard_normal((out.shape[2],)))

    def at_ranks(self, ranks: Floats) -> Floats:
        from scipy.special import expit, ndtri

        return self.at_normal_scores(np.sign(ranks) * ndtri(expit(-np.abs(ranks))))[None]


class _LifeModelPrior(NamedTuple):
    """One unknown of a life model, drawn from its prior and converted to the argument of the formula."""

    prior: _Designs
    is_level: bool
    cost: float = 15

    def fill(self, random: Generator, out: Floats) -> None:
        self.prior.fill(random, out)
        self._convert(out)

    def at_ranks(self, ranks: Floats) -> Floats:
        return self._convert(self.prior.at_ranks(ranks))

    def _convert(self, probabilities: Floats) -> Floats:
        if self.is_level:
            probabilities[:, 0] = np.log(np.maximum(-log_probability(probabilities), 1e-300))
        return probabilities


def _prior_rows(life_model: LifeModel) -> list[IndependentRows]:
    rows: list[IndependentRows] = []
    for unknown in life_model.unknowns:
        if not unknown.is_value:
            shapes = np.array([unknown.prior])
            [(method, _)] = grouped_by_method(shapes)
            rows.append(_LifeModelPrior(_Designs(method, shapes), unknown.is_level))
    return rows


def own_density_includes_records(posterior: Posterior, link: int) -> bool:
    """Return whether `OwnDraws` allows for all the records of a link. If not, they must be applied as weights."""
    has_records = link in posterior.likelihood.life_counts
    connection = posterior.joint.links[link]
    return not has_records or bool(connection.life_model.sole_value) or connection.fits_on_a_grid


class OwnDraws:
    """Draws a set of unknowns from their own densities.

    A life model with records is drawn from a grid if it fits on one, and otherwise from its prior. Measurements are
    drawn from their own table, which reaches further into the tail than a grid does.

    Attributes:
        rows: The layout of the draws.
        independent: Each group of independent rows, with its position among the rows.
        grids: Each grid, with the position of its rows.
    """

    def __init__(self, posterior: Posterior, keys: Sequence[Key], grids_of: GridSupplier) -> None:
        self.independent: list[tuple[slice, IndependentRows]] = []
        self.grids: list[tuple[slice, Grid]] = []
        self._first_row: dict[Key, int] = {}
        self._row_count = 0
        designs = [int(index) for kind, index in keys if kind == DESIGN]
        shapes = posterior.shapes[designs]
        for method, members in grouped_by_method(shapes):
            self._add(_Designs(method, shapes[members]), [(DESIGN, designs[member]) for member in members])
        if values := [key for key in keys if key[0] == VALUE]:
            self._add(_Ranks(len(values)), values)
        on_a_grid = []
        for link in (int(index) for kind, index in keys if kind == LIFE_MODEL):
            life_model, trials = posterior.joint.links[link].life_model, posterior.own_margin_trials(link)
            if isinstance(life_model, MeasuredMargin) and trials:
                self._add(_Margin(life_model.margin.draw_function(*trials)), [(MARGIN, link)])
            elif link in posterior.likelihood.life_counts and posterior.joint.links[link].fits_on_a_grid:
                on_a_grid.append(link)
            else:
                for rows in _prior_rows(life_model):
                    self._add(rows, [(LIFE_MODEL, link)])
        for link, grid in grids_of(posterior, on_a_grid).items():
            self.grids.append((self._reserve([(LIFE_MODEL, link)] * grid.dimensions), grid))
        self.rows = UnknownRows(self._first_row, self._row_count)
        self.cost: float = sum((where.stop - where.start) * rows.cost for where, rows in self.independent)
        self.cost += Grid.COST * len(self.grids)

    def _reserve(self, keys: list[Key]) -> slice:
        """Reserve a row for each key, and return their position. A key is repeated if it needs several rows."""
        start = self._row_count
        for row, key in enumerate(keys, start):
            self._first_row.setdefault(key, row)
        self._row_count += len(keys)
        return slice(start, self._row_count)

    def _add(self, rows: IndependentRows, keys: list[Key]) -> None:
        self.independent.append((self._reserve(keys), rows))

    def fill(self, random: Generator, out: Floats) -> None:
        """Fill `out` [row, 2, draw] with independent draws."""
        for where, rows in self.independent:
            rows.fill(random, out[where])
        for where, grid in self.grids:
            out[where] = grid.points_at(random.random((out.shape[2],)))[:, None]
