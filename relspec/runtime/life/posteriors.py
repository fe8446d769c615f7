"""This module draws unknowns from the posterior, without evaluating any node.

A `link` is an index into `engine.joint.links`, and identifies one life model.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.runtime.engine import Engine
from relspec.runtime.sampling.event_probabilities import FormulaArguments
from relspec.runtime.sampling.posterior_draws import PosteriorDraws
from relspec.runtime.sampling.unknown_rows import Key, UnknownRows, keys_of

# A grid is read at these evenly spaced cumulative probabilities. Released quantiles depend on their exact values.
_GRID_PROBABILITIES = (np.arange(2, 2**17, 5) + 0.5) / 2**17
# This limit on draws × unknowns bounds the memory that `stored_draws` uses.
_MAX_VALUES = 8_000_000


def posterior_draws(engine: Engine, links: list[int], count: int | None = None) -> dict[int, Floats]:
    """Return posterior draws of the unknowns of each fitted life model, as arrays [unknown, draw] by link.

    `count` is the number of draws to aim for, and defaults to the model's `draws` setting. Fewer are enough from a
    grid, and large clusters can supply fewer.
    """
    posterior, labels = engine.posterior, engine.posterior.clusters.of_links
    on_grid = [link for link in links if labels[link] < 0 and engine.joint.links[link].fits_on_a_grid]
    grids = engine.sources.grids(posterior, on_grid)
    probabilities = _GRID_PROBABILITIES[:: max(1, len(_GRID_PROBABILITIES) // count) if count else 1]
    draws = {link: grid.points_at(probabilities) for link, grid in grids.items()}
    if others := [link for link in links if link not in grids]:
        rows, drawn = stored_draws(engine, keys_of(engine.joint, (), others), count or engine.settings.draws)
        draws.update((link, FormulaArguments(posterior, link, rows).of(drawn)) for link in others)
    return draws


def stored_draws(engine: Engine, keys: Sequence[Key], count: int) -> tuple[UnknownRows, Floats]:
    """Return draws [row, 2, draw] of some unknowns, and their layout. Very many unknowns get fewer than `count`."""
    source = PosteriorDraws(engine.posterior, keys, engine.sources)
    return source.rows, source.collect(min(count, _MAX_VALUES / source.rows.row_count))
