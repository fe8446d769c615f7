"""This module defines the step and the output of `demonstrate`, which finds the size of a demonstration test."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from relspec.model.analyses.demonstrate import DemonstrateSpec
from relspec.model.analyses.measurement import MeasurementSpec
from relspec.plan.analyses.test_plan import TestGoal, TrialPlan
from relspec.plan.steps import AgeLimits, AnalysisStep
from relspec.quantities import Probability
from relspec.quantities.figures import Judgement, Sampled

# The largest sample of a measurement that is planned.
MOST_VALUES = 10**7


@dataclass(frozen=True, eq=False)
class DemonstrateStep(AnalysisStep[DemonstrateSpec]):
    """This step finds how many trials of the target, which has `elements` units in all, would reach a goal."""

    goal: TestGoal
    elements: int


class Demonstration(NamedTuple):
    """A demonstration gives the size of the test. The first three mappings are by the number of failures allowed."""

    sizes: Mapping[int, TrialPlan]
    pass_probabilities: Mapping[int, Sampled]
    # For `method = mean`: the trials of each element that would do instead.
    element_trials: Mapping[int, int]
    # If no trial is needed: whether that is also so under each default prior.
    by_prior: Mapping[str, Judgement]


@dataclass(frozen=True, eq=False)
class LifeTestStep(AnalysisStep[DemonstrateSpec]):
    """This step finds how many units of a component must be aged and tested to demonstrate a reliability at an age."""

    # The cumulative hazard is proportional to this power of the age.
    exponent: float
    # How many times faster the tested units age than those of the claim.
    acceleration_factor: float
    # The probability that a unit works apart from ageing, or None if that is not known exactly.
    when_new: Probability | None
    reach: AgeLimits
    # For the probability of passing. None if the component is undetermined.
    goal: TestGoal | None

    @property
    def equivalent_age(self) -> float:
        """The age that the tested units would have at the temperature of the claim."""
        return self.spec.tested_at * self.acceleration_factor

    @property
    def full_duration(self) -> float:
        """The duration of a test whose units just reach the equivalent of the claimed age."""
        return self.spec.at / self.acceleration_factor


class LifeTest(NamedTuple):
    """This output gives the size of a life test. The first two mappings are by the number of failures allowed."""

    sizes: Mapping[int, int]
    # Empty if the posterior does not give them.
    pass_probabilities: Mapping[int, Sampled]
    # The greatest probability that one unit passes the test if the claim is false.
    test_reliability: Probability
    # The size by the duration of the test, for a few round durations and for a curve. Both are in increasing order.
    durations: Mapping[float, int]
    curve: Mapping[float, int]


@dataclass(frozen=True, eq=False)
class SampleSizeStep(AnalysisStep[DemonstrateSpec]):
    """This step finds how many new values of a measurement would demonstrate a reliability by themselves."""

    measurement: MeasurementSpec

    @property
    def confidence(self) -> Probability:
        """The confidence of the statement or, unless it gives one, that of the measurement."""
        return self.spec.confidence if "confidence" in self.spec.given else self.measurement.confidence


class NewSample(NamedTuple):
    """A new sample of `size` values passes if its mean is far enough inside the limits."""

    size: int
    # The one-sided tolerance factor. None if it is too large to compute.
    k_needed: float | None
    pass_probability: float


class SampleSize(NamedTuple):
    """This output gives the smallest sample that is likely enough to pass, or None if there is none."""

    needed: NewSample | None
    # The probability that the target is true. The probability of passing tends to this as the sample grows.
    target_probability: float
    # Samples of increasing size, which include the one that is needed.
    others: tuple[NewSample, ...]
