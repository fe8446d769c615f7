"""Computes posterior percentiles of one life distribution: of the fraction failed by an age, and of its B-lives.

A *B-life* is the age by which a given fraction of the units has failed, such as a tenth for the B10 life.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.life_models.life_model import LifeModel
from relspec.quantities import Probability
from relspec.quantities.temperatures import SERVICE_TEMPERATURE
from relspec.runtime.engine import Engine
from relspec.runtime.life.compiled import CompiledLifeModel
from relspec.runtime.life.posteriors import posterior_draws

# The number of draws, which is raised within limits until `_TAIL_DRAWS` of them lie beyond a confidence bound.
_FEWEST_DRAWS, _MOST_DRAWS, _TAIL_DRAWS = 8192, 100_000, 200
# A B-life is sought between this age and its reciprocal. The halvings leave a relative error below 0.01%.
_GREATEST_AGE, _HALVINGS = 1e100, 23


class LifePercentiles:
    """The posterior of one life distribution, without the other causes of failure of its design."""

    def __init__(self, life_model: LifeModel, draws: Floats, confidence: Probability) -> None:
        """`draws` is an array [unknown, draw]."""
        self._compiled, self._draws, self._confidence = CompiledLifeModel(life_model), draws, confidence

    def fractions_failed(self, ages: Floats, stored_at: float) -> Floats:
        """Return 1 − S as an array [lower bound, median or upper bound; age]."""
        probabilities = [self._confidence.complement, 0.5, self._confidence.value]
        log_hazards = np.quantile(self._log_hazards(ages, stored_at), probabilities, axis=0)
        return np.array(-np.expm1(-np.exp(log_hazards)))

    def b_lives(self, fractions: Sequence[float]) -> Floats:
        """Return the B-lives at the service temperature, as an array [median or lower bound, fraction].

        A B-life is below an age exactly if more than the fraction has failed by then. So its lower bound is the age at
        which the upper bound of 1 − S reaches the fraction, and bisection finds that age. It is infinite if there is
        no such age.
        """
        targets = np.tile(np.log(-np.log1p(-np.array(fractions))), 2)
        shares_above = np.repeat([0.5, self._confidence.complement], len(fractions))

        def is_reached(log_ages: Floats) -> Floats:
            log_hazards = self._log_hazards(np.exp(log_ages), SERVICE_TEMPERATURE)
            return np.array((log_hazards >= targets).mean(axis=0) >= shares_above)

        high = np.full(len(targets), math.log(_GREATEST_AGE))
        low, is_ever_reached = -high, is_reached(high)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            reached = is_reached(middle)
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return np.where(is_ever_reached, np.exp(low), math.inf).reshape(2, -1)

    def _log_hazards(self, ages: Floats, stored_at: float) -> Floats:
        return self._compiled.log_hazards(self._draws, self._compiled.terms(ages, stored_at))


def life_percentiles(engine: Engine, links: list[int]) -> dict[int, LifePercentiles]:
    """Return the posterior of each of these links, from all the evidence."""
    confidence = engine.settings.confidence
    count = int(min(max(_FEWEST_DRAWS, _TAIL_DRAWS / min(confidence)), _MOST_DRAWS))
    draws = posterior_draws(engine, links, count)
    return {link: LifePercentiles(engine.joint.links[link].life_model, draws[link], confidence) for link in links}
