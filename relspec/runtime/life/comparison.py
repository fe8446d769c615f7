"""Compares a fitted life or running distribution with the standard ones, by Akaike's information criterion (AIC).

Every distribution is fitted to the same records by maximum likelihood. AIC = 2k − 2 ln L, where k is the number of
fitted parameters, and a lower value is better.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from relspec.life_models import LIFE_MODELS
from relspec.life_models.life_model import LifeModel
from relspec.model.alternatives import as_distribution
from relspec.plan.joint import JointModel
from relspec.plan.steps import LifeStep
from relspec.runtime.life.own_records import fit_to_own_records, fitted_parameter_count

_FEWEST_FAILURES = 3
# A distribution that contains the chosen one can be exactly 2 above it, which rounding must not exclude.
_PLAUSIBLE_DIFFERENCE = 2 + 1e-6


class Score(NamedTuple):
    """How well one distribution fits the records."""

    # This includes a fitted acceleration, and the design's p if that is fitted too.
    parameter_count: int
    # None if the likelihood has no unique maximum.
    log_likelihood: float | None

    @property
    def aic(self) -> float | None:
        """Akaike's information criterion, or None if there is no log likelihood."""
        return None if self.log_likelihood is None else 2 * self.parameter_count - 2 * self.log_likelihood


@dataclass(frozen=True, eq=False)
class LifeComparison:
    """The comparison for one design. The other distributions are fitted only when an output first needs them."""

    joint: JointModel
    step: LifeStep
    # That of the distribution which the model names.
    log_likelihood: float | None

    @property
    def chosen(self) -> LifeModel:
        """The distribution that the model names."""
        return self.joint.links[self.step.link].life_model

    @property
    def key(self) -> str:
        """The key of the component under which that distribution is written."""
        return "life" if self.chosen.ages else "running"

    @cached_property
    def scores(self) -> Mapping[str, Score]:
        """The score of each standard distribution and of the chosen one, by name."""
        names = [name for name, each in LIFE_MODELS.items() if each.is_standard or name == self.chosen.name]
        return {name: self._score(name) for name in names}

    @property
    def plausible(self) -> list[str]:
        """The other distributions whose AIC is at most 2 above that of the chosen one, starting with the best.

        One that has no unique maximum comes last. The records cannot determine it, so they do not rule it out.
        """
        aics = {name: score.aic for name, score in self.scores.items()}
        chosen_aic = aics.pop(self.chosen.name)
        if chosen_aic is None:
            return []
        limit = chosen_aic + _PLAUSIBLE_DIFFERENCE
        ranked = sorted((math.inf if aic is None else aic, name) for name, aic in aics.items())
        return [name for aic, name in ranked if aic <= limit or aic == math.inf]

    def _score(self, name: str) -> Score:
        if name == self.chosen.name:
            return Score(fitted_parameter_count(self.joint, self.step), self.log_likelihood)
        links = list(self.joint.links)
        links[self.step.link] = links[self.step.link]._replace(life_model=as_distribution(self.chosen, name))
        joint = replace(self.joint, links=tuple(links))
        return Score(fitted_parameter_count(joint, self.step), fit_to_own_records(joint, self.step).log_likelihood)


def can_be_compared(life_model: LifeModel, step: LifeStep) -> bool:
    """Return whether a distribution is fitted with no stated parameter, to enough failures of the design itself."""
    if life_model.given or life_model.varied or not life_model.left_out:
        return False
    # The counts are weighted, so their sum can have a rounding error.
    return sum(each.count for each in step.own_intervals() if each.has_failed) >= _FEWEST_FAILURES - 1e-9
