"""This module declares the keys of the `shelf_life` analysis."""

from __future__ import annotations

import math

from relspec.model.analyses.declaring import analysis_kind, keyed
from relspec.model.analysis import Analysis, RequiredAs
from relspec.model.keys import values as v
from relspec.model.keys.statements import CONFIDENCE
from relspec.model.keys.storage import STORED_AT
from relspec.model.keys.values import Key
from relspec.model.model import Model
from relspec.model.types import Requirement
from relspec.quantities import Probability
from relspec.quantities.conditions import Condition


@analysis_kind
class ShelfLifeSpec(Analysis):
    """A `shelf_life` analysis finds the greatest age at which a node's lower confidence bound reaches a reliability."""

    kind = "shelf_life"
    description = "the greatest age at which a node still reaches a reliability"
    required_as = RequiredAs.DURATION

    reliability: Probability = keyed(
        Key(v.STRICT_PROBABILITY, "the reliability that the lower confidence bound must reach", required=True)
    )
    confidence: Probability = keyed(CONFIDENCE)
    stored_at: float = keyed(STORED_AT)

    @property
    def condition(self) -> Condition:
        """The storage temperature. The age is 0, because the age is what the analysis finds."""
        return Condition(0.0, self.stored_at)

    def as_required(self, requirement: Requirement) -> Requirement:
        """Return the requirement at the analysis's storage temperature."""
        return requirement._replace(stored_at=self.stored_at)

    def implied_reliability(self, requirement: Requirement) -> Probability:
        """Return the reliability that must last for the required time."""
        return self.reliability

    def posterior_age(self, model: Model) -> float:
        """Return infinity, because the search may reach any age."""
        return math.inf
