"""This module declares the keys of the `demonstrate` analysis, and checks that it applies to its target."""

from __future__ import annotations

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from relspec.diagnostics import Diagnostic, error
from relspec.life_models import FITTED_LIFE_MODELS
from relspec.model.analyses.declaring import analysis_kind, keyed, keys_of_other_methods
from relspec.model.analyses.normal_samples import measurement_called, normal_sample_mistakes
from relspec.model.analyses.test_plan import TestPlanSpec
from relspec.model.analysis import Analysis
from relspec.model.checks.records import needs_prior_mistakes
from relspec.model.keys import values as v
from relspec.model.keys.values import Key
from relspec.model.model import Model
from relspec.quantities import Probability, digits
from relspec.quantities.conditions import NEW, Condition


@analysis_kind
class DemonstrateSpec(TestPlanSpec):
    """A `demonstrate` analysis finds how many trials of one node would demonstrate a reliability."""

    kind = "demonstrate"
    description = "how many trials of a node, or values of a measurement, would demonstrate a reliability"
    analysis_targets = ("measurement",)

    reliability: Probability = keyed(Key(v.STRICT_PROBABILITY, "the reliability to be demonstrated", required=True))
    at: float = keyed(
        Key(
            v.DURATION,
            "the age at which the reliability is required; for `bayes`, the default is the model's `at`; "
            "not for `mean`",
        )
    )
    failures: int = keyed(Key(v.count(0, 100_000), "the number of failures that the test allows", 0))
    method: str = keyed(Key(v.choice("bayes", "classical", "mean"), "the method that gives the sample size", "bayes"))
    pass_probability: Probability = keyed(
        Key(
            v.STRICT_PROBABILITY,
            "for a `measurement`: the probability that the new sample demonstrates the reliability",
            Probability.exactly(Decimal("0.9")),
        )
    )

    @classmethod
    def for_target(cls, keyword: str | None) -> type[Analysis]:
        """Return the class that plans a sample of values if the target is a measurement."""
        return SampleSizeSpec if keyword == "measurement" else cls

    @property
    def variant(self) -> str:
        """The kind of plan, by which the later stages choose their implementation."""
        return "life_test" if self.is_life_test else "node"

    @property
    def is_life_test(self) -> bool:
        """Whether this is a classical plan for a claim at an age, which the tested units need not have."""
        return self.method == "classical" and "at" in self.given and self.at > 0

    @property
    def needs_stated_acceleration(self) -> bool:
        """Whether this is a life test, whose size comes from the equivalent age of the tested units."""
        return self.is_life_test

    @property
    def claimed_condition(self) -> Condition:
        """The condition asked about or, for a plan that only counts trials, that of the tested units."""
        return self.condition if self.method == "bayes" or self.is_life_test else self.tested_condition

    @property
    def condition(self) -> Condition:
        """The age and the storage temperature that the analysis asks about."""
        return Condition(self.at if self.method == "bayes" or self.is_life_test else 0.0, self.stored_at)

    @property
    def bound_method(self) -> str:
        """The method of the figure that must reach the reliability."""
        return self.method

    def mistakes(self, model: Model, invalid_names: frozenset[str]) -> Iterator[Diagnostic]:
        """Yield an error for a key of another method, or if the planned trials cannot show anything of the claim."""
        yield from keys_of_other_methods(self, self.method, dict.fromkeys(("confidence", "at"), ("bayes", "classical")))
        if self.is_life_test and model.pool(self.target) not in invalid_names:
            yield from self._life_test_mistakes(model)
        if "pass_probability" in self.given:
            message = f"`pass_probability` applies only to a `measurement`, and `{self.target}` is a node"
            hint = "remove it; for a node, the probability of passing is a result, and allowing `failures` raises it"
            yield error("conflicting-keys", self.at_key("pass_probability"), message, hint)
        if self.method == "bayes" and not self.tested_at:
            yield from needs_prior_mistakes(model, self.target, self.span, "`tested_at` and `at` to this plan")

    def _life_test_mistakes(self, model: Model) -> Iterator[Diagnostic]:
        """Yield an error if the target's reliability at one age does not follow from its reliability at another."""
        age = digits.stated_time(self.at, model.settings.time_unit)
        if obstacle := life_test_obstacle(model, self.target):
            message = f"`method = classical` cannot take `at` for `{self.target}`, because {obstacle.reason}"
            hint = (
                f"{obstacle.remedy}; or remove `at` and write `tested_at = {age}`, to test units of the full "
                "age; or use `method = bayes`"
            )
            yield error("conflicting-keys", self.at_key("at"), message, hint)
        elif not self.tested_at:
            message = f"with `method = classical`, trials of new units cannot show a reliability at {age}"
            hint = f"give the duration of the test, as in `tested_at = {age}`"
            yield error("conflicting-keys", self.given.get("tested_at", self.at_key("at")), message, hint)


class LifeTestObstacle(NamedTuple):
    """This says why a classical life test cannot be planned for a node, and what to do about it. Both are clauses."""

    reason: str
    remedy: str


def life_test_obstacle(model: Model, node: str) -> LifeTestObstacle | None:
    """Return why a test of a node at one age shows nothing of another age, or None if a life test can be planned."""
    design = model.designs.get(model.nodes[node].design)
    if design is None:
        return LifeTestObstacle("it is not a component", "plan a life test for each component that ages")
    constant_hazard_model, power_model = FITTED_LIFE_MODELS[:2]
    remedy = f"write `life = {constant_hazard_model}`, or state a shape, as in `life = {power_model}(shape = 2)`"
    if design.life is None:
        return LifeTestObstacle("it has no `life`", remedy)
    life_model = design.life.life_model
    if life_model.known_exponent is not None:
        return None
    if life_model.name == power_model:
        return LifeTestObstacle("the shape of its life distribution is not stated as a number", remedy)
    return LifeTestObstacle(f"its life distribution is `{life_model.name}`", remedy)


@analysis_kind
class SampleSizeSpec(DemonstrateSpec):
    """A `demonstrate` for a measurement finds how many new values would demonstrate a reliability by themselves."""

    depends_on_tests = False

    @property
    def variant(self) -> str:
        """The kind of target, by which the later stages choose their implementation."""
        return "measurement"

    @property
    def condition(self) -> Condition:
        """The condition of new units, which is what a measurement describes."""
        return NEW

    def supporting_analyses(self, model: Model) -> list[str]:
        """Return the measurement."""
        return [self.target]

    def mistakes(self, model: Model, invalid_names: frozenset[str]) -> Iterator[Diagnostic]:
        """Yield an error for each key that is for pass/fail trials, or if the measurement cannot be used."""
        for key in ("method", "failures", "at", "tested_at", "stored_at", "tested_stored_at"):
            if key in self.given:
                message = f"`{key}` does not apply to a sample of the measurement `{self.target}`"
                yield error("conflicting-keys", self.at_key(key), message, "that key is for pass/fail trials of a node")
        if measurement := measurement_called(model, self.target):
            yield from normal_sample_mistakes(measurement, self.span, "plan a sample")
