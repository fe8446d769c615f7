"""Computes the figures by which each requirement will be judged."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from relspec.plan.analyses.estimate import AverageStep
from relspec.plan.plan import Plan
from relspec.plan.prior_free import NoPriorFreeBound, PriorFreeBound
from relspec.plan.questions import Bound
from relspec.plan.steps import RequirementStep
from relspec.quantities.figures import AchievedValue, Judgement
from relspec.runtime.analyses import runner_of
from relspec.runtime.engine import Engine, Expiry


class RequirementFigures(NamedTuple):
    """The numbers for one requirement. The judgements are those of the draws alone, before any limit on the age."""

    step: RequirementStep
    # None if the step is `undetermined`.
    achieved: AchievedValue | None
    # Of the posterior under the prior in force. None if another method decides the verdict.
    judgement: Judgement | None
    by_prior: Mapping[str, Judgement]
    # None if the plan has no prior-free bound for this requirement, as for a shelf life or a lot.
    prior_free: PriorFreeBound | NoPriorFreeBound | None
    # The drift whose shelf life ends before the required age.
    expired: Expiry | None


class Term(NamedTuple):
    """One event of the circuit, with its weight in the reliability that a requirement is about."""

    reference: int
    weight: float


def required_terms(step: RequirementStep, plan: Plan) -> list[Term]:
    """Return the events whose weighted sum is required: the node alone, or its inputs if they are averaged."""
    analysis = plan.analyses.get(step.requirement.target)
    if isinstance(analysis, AverageStep):
        return [Term(bound.reference, weight) for bound, weight in analysis.inputs.values()]
    return [Term(plan.joint.references[step.node], 1.0)]


def requirement_figures(step: RequirementStep, engine: Engine, outputs: Mapping[str, object]) -> RequirementFigures:
    """Return the figures of a requirement. `outputs` has the output of its analysis, if its target is one."""
    requirement, claim = step.requirement, step.claim
    expired = engine.at(requirement.stored_at).expired(step.reach, requirement.age)
    by_prior = {prior: engine.answers(scenario).judgements[claim] for prior, scenario in step.by_prior.items() if claim}
    prior_free = (
        engine.prior_free(step.node, requirement.condition, requirement.confidence) if step.has_prior_free else None
    )
    if step.undetermined:
        return RequirementFigures(step, None, None, {}, prior_free, expired)
    achieved: AchievedValue | None
    judgement = None
    if claim and step.scenario:
        answers = engine.answers(step.scenario)
        achieved, judgement = answers.figures[Bound(claim.reference, claim.confidence)], answers.judgements[claim]
    elif requirement.basis == "prior_free":
        assert isinstance(prior_free, PriorFreeBound)
        achieved = prior_free.figures
    else:
        runner = runner_of(engine.plan.analyses[requirement.target].spec)
        achieved = runner.achieved(outputs[requirement.target], requirement.stored_at)
    assert achieved is not None
    return RequirementFigures(step, achieved, judgement, by_prior, prior_free, expired)
