"""This module declares the keys that the `demonstrate` and `campaign` analyses share."""

from __future__ import annotations

from relspec.model.analyses.declaring import analysis_kind, keyed
from relspec.model.analysis import Analysis, PosteriorUse
from relspec.model.keys import values as v
from relspec.model.keys.statements import AT, CONFIDENCE
from relspec.model.keys.storage import STORED_AT
from relspec.model.keys.values import Key
from relspec.model.model import Model
from relspec.quantities import Probability
from relspec.quantities.conditions import Condition


@analysis_kind
class TestPlanSpec(Analysis):
    """This is the base class of the analyses that plan further trials to demonstrate a reliability."""

    reliability: Probability = keyed(Key(v.STRICT_PROBABILITY, "the reliability to be shown", required=True))
    confidence: Probability = keyed(CONFIDENCE)
    at: float = keyed(AT)
    tested_at: float = keyed(Key(v.DURATION, "the age of the units to be tried", 0.0))
    stored_at: float = keyed(STORED_AT._replace(help="the temperature of storage, for `at` and `tested_at` alike"))

    @property
    def condition(self) -> Condition:
        """The age and the storage temperature that the analysis asks about."""
        return Condition(self.at, self.stored_at)

    @property
    def bound_method(self) -> str:
        """The method of the lower confidence bound that must reach the reliability, as `estimate` names it."""
        return "bayes"

    @property
    def posterior_use(self) -> PosteriorUse:
        """The whole plan if the posterior sets its size, and otherwise the probability of passing."""
        return PosteriorUse.WHOLE_RESULT if self.bound_method == "bayes" else PosteriorUse.PROBABILITIES

    def posterior_age(self, model: Model) -> float:
        """Return the required age or that of the tested units, whichever is greater."""
        return max(self.condition.age, self.tested_at)
