"""The verdict on each requirement, under the prior in force and under the others."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from relspec.model.types import Requirement
from relspec.plan.questions import Bound
from relspec.plan.steps import RequirementStep
from relspec.quantities import Chance
from relspec.runtime.answers import MET, NOT_MET, UNDECIDED, Figures, Judgement, Lifetime, verdict_of
from relspec.runtime.engine import Engine, Expiry


class Verdict(NamedTuple):
    step: RequirementStep
    verdict: str
    # What the requirement was held against.
    standing: Figures | Lifetime
    # Under the prior in force, and under each default prior; None and empty where no posterior is involved.
    judgement: Judgement | None
    by_prior: Mapping[str, Judgement]
    # The drift whose shelf life the required age is past.
    expired: Expiry | None
    # The designs whose laws, having no sound unit to anchor them, keep this from being met.
    unanchored: tuple[str, ...]

    @property
    def requirement(self) -> Requirement:
        return self.step.requirement

    @property
    def prior_sensitive(self) -> bool:
        return len({judgement.verdict for judgement in self.by_prior.values()}) > 1


def judge(step: RequirementStep, engine: Engine, standings: Mapping[str, Figures | Lifetime]) -> Verdict:
    """`standings` has the result of each analysis that can be required."""
    requirement, claim = step.requirement, step.claim
    age = requirement.at if isinstance(requirement.value, Chance) else requirement.value
    expired, unanchored = engine.expired(step.reach, age), step.reach.unanchored if age else ()

    def within_reach(verdict: str) -> str:
        return NOT_MET if expired else UNDECIDED if unanchored and verdict == MET else verdict

    if claim is None or step.scenario is None:
        standing = standings[requirement.target]
        return Verdict(
            step, within_reach(_held_against(requirement, standing)), standing, None, {}, expired, unanchored
        )
    scenarios = {"": step.scenario, **(step.by_prior or {})}
    judgements = {prior: engine.answers(scenario).judgements[claim] for prior, scenario in scenarios.items()}
    judgements = {prior: each._replace(verdict=within_reach(each.verdict)) for prior, each in judgements.items()}
    own, figures = judgements.pop(""), engine.answers(step.scenario).figures[Bound(claim.reference, claim.confidence)]
    return Verdict(step, own.verdict, figures, own, judgements, expired, unanchored)


def _held_against(requirement: Requirement, standing: Figures | Lifetime) -> str:
    wanted = requirement.value
    if isinstance(standing, Lifetime):
        assert isinstance(wanted, float)
        return verdict_of(standing.value >= wanted * (1 - 1e-12), standing.value - wanted, standing.error)
    assert isinstance(wanted, Chance)
    by_mean = requirement.basis == "mean"
    reached, error = (standing.mean, standing.mc_error) if by_mean else (standing.lower, standing.lower_error)
    return verdict_of(reached.reaches(wanted), wanted.complement - reached.complement, error)
