"""This module declares the keys of the `demonstrate` analysis, and checks that it applies to its target."""

from __future__ import annotations

from collections.abc import Iterator
from decimal import Decimal

from relspec.diagnostics import Diagnostic, error
from relspec.model.analyses.declaring import analysis_kind, keyed, keys_of_other_methods
from relspec.model.analyses.normal_samples import measurement_called, normal_sample_mistakes
from relspec.model.analyses.test_plan import TestPlanSpec
from relspec.model.analysis import Analysis
from relspec.model.checks.records import needs_prior_mistakes
from relspec.model.keys import values as v
from relspec.model.keys.values import Key
from relspec.model.model import Model
from relspec.quantities import Probability
from relspec.quantities.conditions import NEW, Condition


@analysis_kind
class DemonstrateSpec(TestPlanSpec):
    """A `demonstrate` analysis finds how many trials of one node would demonstrate a reliability."""

    kind = "demonstrate"
    description = "how many trials of a node, or values of a measurement, would show a reliability"
    analysis_targets = ("measurement",)

    at: float = keyed(Key(v.DURATION, "for `bayes`, the age at which it must hold; the model's unless given"))
    failures: int = keyed(Key(v.count(0, 100_000), "the failures allowed among them", 0))
    method: str = keyed(Key(v.choice("bayes", "classical", "mean"), "the rule", "bayes"))
    pass_probability: Probability = keyed(
        Key(
            v.STRICT_PROBABILITY,
            "for a `measurement`: the probability that the new sample shows the reliability",
            Probability.exactly(Decimal("0.9")),
        )
    )

    @classmethod
    def for_target(cls, keyword: str | None) -> type[Analysis]:
        """Return the class that plans a sample of values if the target is a measurement."""
        return SampleSizeSpec if keyword == "measurement" else cls

    @property
    def variant(self) -> str:
        """The kind of target, by which the later stages choose their implementation."""
        return "node"

    @property
    def condition(self) -> Condition:
        """The age and the storage temperature that the analysis asks about."""
        return Condition(self.at if self.method == "bayes" else 0.0, self.stored_at)

    @property
    def bound_method(self) -> str:
        """The method of the figure that must reach the reliability."""
        return self.method

    def mistakes(self, model: Model, invalid_names: frozenset[str]) -> Iterator[Diagnostic]:
        """Yield an error for a key of another method, or if trials of new units cannot change the posterior."""
        yield from keys_of_other_methods(self, self.method, {"confidence": ("bayes", "classical"), "at": ("bayes",)})
        if "pass_probability" in self.given:
            message = f"`pass_probability` applies only to a `measurement`, and `{self.target}` is a node"
            hint = "leave it out: the probability of passing is a result, and allowing `failures` raises it"
            yield error("conflicting-keys", self.at_key("pass_probability"), message, hint)
        if self.method == "bayes" and not self.tested_at:
            yield from needs_prior_mistakes(model, self.target, self.span, "tested_at")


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
        for key in ("method", "failures", "at", "tested_at", "stored_at"):
            if key in self.given:
                message = f"`{key}` does not apply to a sample of the measurement `{self.target}`"
                yield error("conflicting-keys", self.at_key(key), message, "it is for pass/fail trials of a node")
        if measurement := measurement_called(model, self.target):
            yield from normal_sample_mistakes(measurement, self.span, "plan a sample")
