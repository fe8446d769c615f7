"""Defines what `demonstrate` and `campaign` share: their allowance of work, and the reasons for finding no plan."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from relspec.circuit.array_types import Floats
from relspec.plan.analyses.test_plan import Obstacle, OutOfReach, TestGoal
from relspec.quantities.figures import Judgement, Sampled
from relspec.runtime.engine import Engine
from relspec.runtime.planning.further_trials import MOST_TRIALS, FurtherTrials

# The nanoseconds of sampling that may be spent for each draw that the model asks for. The first is for the plan that
# was requested, and the second for each plan that is shown only for comparison.
MAIN_WORK = 5000
SIDE_WORK = 1000
# For comparison, the size of a test is also given for these numbers of allowed failures.
SHOWN_FAILURES = range(4)


def known_obstacle(goal: TestGoal, further: FurtherTrials) -> OutOfReach | None:
    """Return a reason why no trials can reach the goal, if one can be seen without searching."""
    if obstacle := obstacle_of_age(goal, further.engine):
        return obstacle
    culprit = None if further.met_already else further.capping_part()
    return OutOfReach(Obstacle.PART, culprit) if culprit else None


def obstacle_of_age(goal: TestGoal, engine: Engine) -> OutOfReach | None:
    """Return the reason why the planned trials could support no bound at all at the goal's age, if there is one."""
    if expiry := engine.expired(goal.reach, goal.at):
        return OutOfReach(Obstacle.EXPIRED, expiry.drift)
    if goal.at and goal.reach.unanchored and not goal.tested_at:
        return OutOfReach(Obstacle.UNANCHORED, goal.reach.unanchored[0])
    return None


def probability_that_all_pass(further: FurtherTrials, trials: Iterable[int]) -> Sampled:
    """Return the probability that these numbers of trials of the tested nodes all pass."""
    passes = np.array(list(trials), float)
    return further.pass_probabilities(passes, [(1, 0)])[0] if passes.any() else Sampled(1.0)


def under_each_prior(goal: TestGoal, engine: Engine) -> dict[str, Judgement]:
    """Return the judgement of the goal's claim on the present evidence, under each default prior."""
    return {prior: engine.judgement(scenario, goal.claim) for prior, scenario in goal.by_prior.items()}


def reason_for_no_plan(goal: TestGoal, further: FurtherTrials, direction: Floats, failures: int = 0) -> OutOfReach:
    """Return the most likely reason why a search found no plan.

    `direction` gives the proportions in which the nodes would be tested, and `failures` is the number allowed.
    """
    # A test with no failure needs about −ln(1 − confidence) / (1 − reliability) trials. Allow for ten times that.
    if goal.claim.value.complement * MOST_TRIALS < -10 * math.log(goal.claim.confidence.complement):
        return OutOfReach(Obstacle.SIZE)
    if cannot_be_sampled(further, failures):
        return OutOfReach(Obstacle.CONFIDENCE_TOO_HIGH)
    culprit, links = further.limiting_part(direction), further.engine.joint.links_under(goal.claim.reference)
    by_ageing = culprit in links and links[culprit].life_model.fitted and goal.at and not goal.tested_at
    return OutOfReach(Obstacle.AGEING if by_ageing else Obstacle.PART, culprit)


def cannot_be_sampled(further: FurtherTrials, failures: int) -> bool:
    """Return whether a plan would need sampling, at a confidence that is too extreme for sampling to show."""
    if not further.confidence_is_too_extreme or (further.met_already and not failures):
        return False
    return further.exact_probability(np.ones(len(further.nodes)), failures) is None
