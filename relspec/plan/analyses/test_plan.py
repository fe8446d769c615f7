"""This module defines what the two analyses that plan further tests, `demonstrate` and `campaign`, have in common."""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum, auto
from typing import NamedTuple

from relspec.plan.posterior import Likelihood
from relspec.plan.questions import Claim, Scenario
from relspec.plan.steps import AgeLimits
from relspec.quantities.conditions import Condition
from relspec.quantities.figures import Sampled


class PlannedTrial(NamedTuple):
    """A planned trial gives what one further pass or failure of a node would add to the likelihood."""

    reference: int
    passed: Likelihood
    failed: Likelihood
    # The age and the storage temperature of the unit. It is new if nothing in the node ages.
    condition: Condition


class TestGoal(NamedTuple):
    """A test goal says what a test plan must show, and which trials it may use."""

    # A campaign with a budget aims as high as it can, so its claim is a reliability of 1, which is never judged.
    claim: Claim
    scenario: Scenario
    # The age at which the claim must be true.
    at: float
    reach: AgeLimits
    # The age of the units to be tested.
    tested_at: float
    # The temperature at which they are aged.
    tested_stored_at: float
    # Whether they are certainly at least as old as the claim requires, in every part of the target.
    is_old_enough: bool
    trials: Mapping[str, PlannedTrial]
    # The same scenario under each default prior.
    by_prior: Mapping[str, Scenario]


class Obstacle(Enum):
    """An obstacle is the reason why no test plan was found."""

    # The age is past the shelf life of a drift.
    EXPIRED = auto()
    # No aged unit of some design is known to have worked, and the planned units are new.
    UNANCHORED = auto()
    # The planned units are new, and the uncertainty is in how a part ages.
    AGEING = auto()
    # A part that the trials cannot improve keeps the target short.
    PART = auto()
    # The number of trials would be too great.
    SIZE = auto()
    # In these two cases it is not known whether a plan exists.
    CONFIDENCE_TOO_HIGH = auto()
    TOO_MUCH_WORK = auto()
    # For the prior-free bound: the planned units are too young to count, or they leave some part without trials.
    TOO_YOUNG = auto()
    UNCOUNTED = auto()


class OutOfReach(NamedTuple):
    """This output says that no plan was found. `culprit` is the design or the drift that is the cause, if known."""

    cause: Obstacle
    culprit: str | None = None


class TrialPlan(NamedTuple):
    """This is a finished plan: the number of further trials of each node, and the confidence that they would give."""

    trials: tuple[int, ...]
    probability: Sampled
