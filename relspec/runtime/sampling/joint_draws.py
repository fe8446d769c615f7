"""Makes the draws that a caller can combine by index: of any node at any age, and of any design's parameters.

Nothing is stored. Each call draws all the unknowns of the model again from the same random numbers, and keeps only what
was asked for.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.life_models.life_model import LifeModel
from relspec.life_models.uncertain_probability import UncertainProbability
from relspec.plan.posterior import Posterior
from relspec.runtime.life.compiled import CompiledLifeModel
from relspec.runtime.sampling.draw_sources import DrawSources
from relspec.runtime.sampling.event_probabilities import Events, FormulaArguments
from relspec.runtime.sampling.posterior_draws import PosteriorDraws
from relspec.runtime.sampling.sampler import Sampler
from relspec.runtime.sampling.unknown_rows import DESIGN, keys_of
from relspec.runtime.sampling.weighting.resampling import UnevenWeights
from relspec.runtime.workers import Workers

T = TypeVar("T")


class JointDraws:
    """The same `count` draws from a posterior, from which reliabilities and parameters are computed on request."""

    def __init__(self, posterior: Posterior, count: int, workers: Workers, may_weight: bool) -> None:
        joint = posterior.joint
        self._posterior, self._count = posterior, count
        self._keys = keys_of(joint, np.flatnonzero(joint.unknown).tolist(), range(len(joint.links)))
        # The engine's sources are not used, because other work can change their methods between two calls.
        self._sources = DrawSources(posterior, workers, may_weight)

    def of_node(self, node: str, age: float) -> Floats:
        """Return the draws of a node's reliability at an age."""
        events = Events([self._posterior.joint.references[node]], [age], self._posterior.stored_at)

        def draw() -> Floats:
            return Sampler(self._posterior, [events], self._sources, keys=self._keys).collect(self._count)

        return self._drawn(draw)[0, 0, : self._count].clip(0, 1)

    def of_parameters(self, design: str) -> dict[str, Floats]:
        """Return the draws of each uncertain parameter of a design, with the names and units of the JSON results."""
        joint = self._posterior.joint
        parameters = self._of_input(joint.index[design])
        if design in joint.shares:
            parameters["common_cause"] = self._of_input(joint.shares[design])["unreliability"]
        return parameters

    def _of_input(self, index: int) -> dict[str, Floats]:
        """Return the draws of the uncertain parameters of one input of the circuit: its p, and those of its links."""
        joint = self._posterior.joint
        # The life model for storage comes first, because it keeps a name that the running model has too.
        links = sorted(joint.links_of(index), key=lambda link: not joint.links[link].life_model.ages)
        links = [link for link in links if joint.links[link].life_model.fitted]
        if not links and not joint.unknown[index]:
            return {}
        of_p, *of_links = self._drawn(lambda: self._unknowns(index, links))
        parameters: dict[str, Floats] = {}
        for link, unknowns in zip(links, of_links, strict=True):
            named = _parameters(joint.links[link].life_model, unknowns)
            parameters |= {f"running_{name}" if name in parameters else name: each for name, each in named.items()}
        if len(of_p):
            parameters["reliability"], parameters["unreliability"] = of_p
        return parameters

    def _unknowns(self, design: int, links: list[int]) -> list[Floats]:
        """Return arrays [row, draw]: p and 1 − p of a design (no rows if p is known), and the unknowns of each link."""
        joint = self._posterior.joint
        source = PosteriorDraws(self._posterior, self._keys, self._sources)
        p_rows = [source.rows.first_row[DESIGN, design]] if joint.unknown[design] else []
        arguments = [FormulaArguments(self._posterior, link, source.rows) for link in links]

        def select(draws: Floats) -> Floats:
            return np.vstack([*draws[p_rows], *(each.of(draws) for each in arguments)])

        ends = np.cumsum([2 * len(p_rows), *(len(joint.links[link].life_model.unknowns) for link in links)])
        return np.split(source.collect(self._count, select, ends[-1])[:, : self._count], ends[:-1])

    def _drawn(self, draw: Callable[[], T]) -> T:
        """Return the result of `draw`, and repeat it with Markov chains if its weights prove too uneven.

        Every call makes the same draws, so this can happen only in the first, before any draws have been handed out.
        """
        with suppress(UnevenWeights), self._sources.workers:
            return draw()
        self._sources.may_weight = False
        with self._sources.workers:
            return draw()


def _parameters(life_model: LifeModel, unknowns: Floats) -> dict[str, Floats]:
    """Return the draws of a life model's uncertain parameters, from those of its unknowns [unknown, draw]."""
    fitted = CompiledLifeModel(life_model).parameters(unknowns) if life_model.on_default_prior else {}
    parameters = {name: np.array(fitted[name]) for name in life_model.on_default_prior}
    # The values that have stated distributions are the last unknowns.
    values = dict(zip(reversed(life_model.value_names), unknowns[::-1], strict=False))
    for name, use in life_model.uncertain_values.items():
        parameters[name] = use.at(values[use.name])
        if name in life_model.varied and use.is_inverse:
            parameters[life_model.written_key(name)] = (1 / use).at(values[use.name])
    if isinstance(life_model, UncertainProbability):
        (stated,) = parameters.values()
        return dict.fromkeys(life_model.parameters, 1 - stated) | parameters
    return parameters
