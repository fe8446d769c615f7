"""This module declares the keys that the `demonstrate` and `campaign` analyses share."""

from __future__ import annotations

from relspec.model.analyses.declaring import analysis_kind, keyed
from relspec.model.analyses.drift import drifts_at_or_below
from relspec.model.analysis import Analysis, PosteriorUse
from relspec.model.keys import values as v
from relspec.model.keys.statements import AT, CONFIDENCE
from relspec.model.keys.storage import STORED_AT
from relspec.model.keys.values import Key
from relspec.model.model import Model
from relspec.quantities import Probability
from relspec.quantities.conditions import NEW, Condition


@analysis_kind
class TestPlanSpec(Analysis):
    """This is the base class of the analyses that plan further trials to demonstrate a reliability."""

    # None for a campaign that has a budget instead.
    reliability: Probability | None = keyed(
        Key(v.STRICT_PROBABILITY, "the reliability to be demonstrated, unless there is a `budget`")
    )
    confidence: Probability = keyed(CONFIDENCE)
    at: float = keyed(AT)
    tested_at: float = keyed(Key(v.DURATION, "the age of the units to be tested", 0.0))
    stored_at: float = keyed(
        STORED_AT._replace(help="the storage temperature for `at`; the default is the model's `stored_at`")
    )
    tested_stored_at: float = keyed(
        STORED_AT._replace(
            help="the storage temperature for `tested_at`, in an accelerated test; the default is `stored_at`"
        )
    )

    @property
    def condition(self) -> Condition:
        """The age and the storage temperature that the analysis asks about."""
        return Condition(self.at, self.stored_at)

    @property
    def tested_condition(self) -> Condition:
        """The age and the storage temperature of the units to be tested."""
        return Condition(self.tested_at, self.tested_stored_at if "tested_stored_at" in self.given else self.stored_at)

    def tested_condition_of(self, model: Model, node: str) -> Condition:
        """Return the condition in which units of a node are to be tested. A node that does not age is tested new."""
        ages = node in model.ageing or drifts_at_or_below(model, node)
        return self.tested_condition if self.tested_at and ages else NEW

    @property
    def is_accelerated(self) -> bool:
        """Whether the units to be tested are aged at another temperature than the one that is asked about."""
        return bool(self.tested_at) and self.tested_condition.stored_at != self.stored_at

    @property
    def claimed_condition(self) -> Condition:
        """The condition in which the plan would demonstrate the reliability."""
        return self.condition

    @property
    def tested_nodes(self) -> tuple[str, ...]:
        """The nodes of which the plan may ask for trials."""
        return (self.target,)

    @property
    def posterior_nodes(self) -> tuple[str, ...]:
        """The target and the nodes to be tested."""
        return tuple(dict.fromkeys((self.target, *self.tested_nodes)))

    @property
    def needs_stated_acceleration(self) -> bool:
        """Whether the method uses the acceleration factor, but cannot allow for any uncertainty in it."""
        return False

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
