"""This module defines the steps and the outputs of `forecast`, for further missions and for a fleet."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.model.analyses.forecast import ForecastSpec
from relspec.plan.questions import Bound, Scenario
from relspec.plan.steps import AgeLimits, AnalysisStep
from relspec.quantities import Probability
from relspec.quantities.figures import Sampled

# The cumulative probabilities at the two ends of the prediction interval of a fleet.
PREDICTION_LEVELS = (0.05, 0.95)


@dataclass(frozen=True, eq=False)
class ForecastStep(AnalysisStep[ForecastSpec]):
    """This step predicts the failures in further missions from the target's posterior."""

    scenario: Scenario
    bound: Bound


class ForecastOutput(NamedTuple):
    """This output gives the predictive distribution of the number of failures."""

    # The probability of 0, 1, … failures, and the standard error of the first.
    distribution: Floats
    error: float
    expected_failures: Sampled

    @property
    def no_failure(self) -> Probability:
        """Return the probability that every mission succeeds."""
        return Probability(float(self.distribution[0]), float(self.distribution[1:].sum()))


@dataclass(frozen=True, eq=False)
class FleetStep(AnalysisStep[ForecastSpec]):
    """This step predicts the failures among the units in service."""

    # The event that the target works.
    reference: int
    reach: AgeLimits


class FailuresOverTime(NamedTuple):
    """These curves give the mean and the prediction interval of the number of failures up to each time from today."""

    times: Floats
    expected: Floats
    low: Floats
    high: Floats


class FleetOutput(NamedTuple):
    """This output gives the number of failures in a fleet within the period, and how it is shared by the cohorts."""

    expected_failures: Sampled
    # The probability of no failure, and its standard error.
    no_failure: Probability
    error: float
    # The ends of the prediction interval, which are whole numbers.
    low: Sampled
    high: Sampled
    # For each cohort, the probability that a unit counts as a failure, and that a new unit in its place would.
    risks: Floats
    replacement_risks: Floats
    over_time: FailuresOverTime

    @property
    def avoided_per_unit(self) -> Floats:
        """Return for each cohort the expected failures that one replacement avoids. It is negative if new is worse."""
        differences = self.risks - self.replacement_risks
        # With a constant hazard the two risks are equal, and differ only by the error of their computation.
        return np.where(np.abs(differences) > 1e-9 * self.risks, differences, 0.0)
