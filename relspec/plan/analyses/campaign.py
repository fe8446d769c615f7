"""This module defines the steps and the output of `campaign`, which finds the best mix of further tests.

A *priced* node is one for which the statement gives the cost of a trial.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from relspec.model.analyses.campaign import CampaignSpec
from relspec.plan.analyses.test_plan import TestGoal, TrialPlan
from relspec.plan.plan import Plan
from relspec.plan.prior_free import PriorFreePlan
from relspec.plan.steps import AnalysisStep
from relspec.quantities import Probability
from relspec.quantities.figures import Judgement, Sampled


@dataclass(frozen=True, eq=False)
class CampaignStep(AnalysisStep[CampaignSpec]):
    """This step finds the best mix of trials for a goal or a budget. `costs` has the cost of one trial by node."""

    goal: TestGoal
    costs: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class PosteriorCampaignStep(CampaignStep):
    """This step plans a campaign that raises the lower bound of the posterior."""

    # The priced nodes whose failure alone need not fail the target.
    redundant: frozenset[str]
    # Compiles the model again, with these numbers of passed trials among its records.
    with_trials_on_record: Callable[[Mapping[str, int]], Plan]


@dataclass(frozen=True, eq=False)
class PriorFreeCampaignStep(CampaignStep):
    """This step plans a campaign that raises the prior-free bound."""

    # For each priced node and the target: the design or assembly whose record its trials join.
    pools: Mapping[str, str]
    # An assembly is treated as a design only once it has been tested. So there is a plan for each choice of such
    # assemblies, with the priced nodes whose trials then count.
    choices: tuple[tuple[PriorFreePlan, tuple[str, ...]], ...]


class Campaign(NamedTuple):
    """A campaign is the cheapest mix of trials that was found, with the probability that all of them pass."""

    size: TrialPlan
    trials: Mapping[str, int]
    cost: float
    pass_probability: Sampled
    # The trials of the target alone that would do instead, and their cost.
    trials_alone: int | None
    cost_alone: float | None
    # If no trial is needed: whether that is also so under each default prior.
    by_prior: Mapping[str, Judgement] = {}


class BudgetCampaign(NamedTuple):
    """This is the mix of trials within a budget that was found to give the highest lower bound, if all of them pass."""

    trials: Mapping[str, int]
    cost: float
    pass_probability: Sampled
    # The lower confidence bound after the trials and before them, each with its standard error.
    lower: Probability
    lower_error: float
    present: Probability
    present_error: float
    # Whether the sampling of `lower`, if there was any, converged.
    has_converged: bool = True


class CostCurve(NamedTuple):
    """A cost curve gives the lower confidence bound that the best plan found for each of several costs would give."""

    present: Probability
    # By cost, in increasing order.
    bounds: Mapping[float, Probability]
