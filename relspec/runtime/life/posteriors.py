"""This module draws the unknowns of life models from the posterior, without evaluating any node.

A `link` is an index into `engine.joint.links`, and identifies one life model.
"""

from __future__ import annotations

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.plan.posterior import Posterior
from relspec.runtime.engine import Engine
from relspec.runtime.sampling.event_probabilities import FormulaArguments
from relspec.runtime.sampling.posterior_draws import PosteriorDraws
from relspec.runtime.sampling.unknown_rows import keys_of

# A grid is read at these evenly spaced cumulative probabilities. Released quantiles depend on their exact values.
_GRID_PROBABILITIES = (np.arange(2, 2**17, 5) + 0.5) / 2**17
# This limit on draws × unknowns bounds the memory for stored draws.
MAX_STORED_VALUES = 4_000_000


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
        source = PosteriorDraws(posterior, keys_of(engine.joint, (), others), engine.sources)
        draws |= life_model_draws(posterior, others, source, count or engine.settings.draws)
    return draws


def life_model_draws(posterior: Posterior, links: list[int], source: PosteriorDraws, count: int) -> dict[int, Floats]:
    """Return draws [unknown, draw] of each of these links, all from the same run of a source that includes them."""
    arguments = [FormulaArguments(posterior, link, source.rows) for link in links]
    ends = np.cumsum([len(posterior.joint.links[link].life_model.unknowns) for link in links])
    count = min(count, MAX_STORED_VALUES // ends[-1])
    drawn = source.collect(count, lambda draws: np.vstack([each.of(draws) for each in arguments]), ends[-1])
    return dict(zip(links, np.split(drawn, ends[:-1]), strict=True))
