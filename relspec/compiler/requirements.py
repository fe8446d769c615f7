"""This module compiles a requirement on a reliability into the questions that decide it."""

from __future__ import annotations

from relspec.compiler.planner import Planner
from relspec.model.types import Requirement
from relspec.model.undetermined import undetermined
from relspec.plan.questions import Bound, Claim
from relspec.plan.steps import RequirementStep


def reliability_step(
    requirement: Requirement, node: str, planner: Planner, method: str = "bayes", prior: str | None = None
) -> RequirementStep:
    """Return the step of a requirement on a node, or on an estimate of it by `method` under `prior`.

    Whatever the method, the prior-free bound is planned too, so that it can be shown beside the verdict. Unless the
    method uses counts alone, so is the verdict that the posterior would give under each default prior.
    """
    assert requirement.reliability is not None
    limits, is_prior_free = planner.age_limits(node), requirement.basis == "prior_free"
    planner.ask_prior_free(node, requirement.condition, is_needed=is_prior_free)
    if is_prior_free or method in ("classical", "prior_free"):
        return RequirementStep(requirement, node, limits._replace(unanchored=()), has_prior_free=True)
    claim = Claim(planner.reference(node), requirement.reliability, requirement.confidence, requirement.basis == "mean")
    if undetermined(planner.model, node, requirement.condition):
        return RequirementStep(requirement, node, limits, claim, has_prior_free=True)
    scenario = None
    if method == "bayes":
        scenario = planner.scenario(requirement.condition, prior)
        planner.ask(scenario, [Bound(claim.reference, claim.confidence), claim])
    by_prior = planner.ask_under_each_prior(claim, requirement.condition)
    return RequirementStep(requirement, node, limits, claim, scenario, by_prior, has_prior_free=True)
