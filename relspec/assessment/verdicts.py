"""Gives each requirement its verdict, by comparing what was achieved with what is required."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from relspec.model.analyses.drift import DriftSpec
from relspec.model.model import Model
from relspec.model.types import Requirement
from relspec.plan.prior_free import NoPriorFreeBound, PriorFreeBound
from relspec.plan.steps import RequirementStep
from relspec.quantities import Probability
from relspec.quantities.figures import MET, NOT_MET, UNDECIDED, AchievedValue, Judgement, LotRisk, StorageLife
from relspec.runtime.checks.contradictions import Contradiction, find_contradiction
from relspec.runtime.engine import Engine, Expiry
from relspec.runtime.posterior.answers import verdict_of
from relspec.runtime.requirements import RequirementFigures
from relspec.runtime.solving import Solution


@dataclass(frozen=True, eq=False)
class Verdict:
    """The verdict on one requirement, and the figures on which it is based."""

    step: RequirementStep
    # `MET`, `NOT_MET` or `UNDECIDED`.
    verdict: str
    # None if the step is `undetermined`.
    achieved: AchievedValue | None
    # Of the posterior under the prior in force. None if another method decides the verdict.
    judgement: Judgement | None
    # Of the node's posterior under each default prior. Empty if there is no posterior to compare with.
    by_prior: Mapping[str, Judgement]
    # None for a shelf life, a measurement or a lot.
    prior_free: PriorFreeBound | NoPriorFreeBound | None
    # The drift whose shelf life ends before the required age.
    expired: Expiry | None
    # The designs of which no aged unit is known to have worked. While there are any, the requirement cannot be met.
    unanchored: tuple[str, ...]
    # Records that contradict the requirement by themselves, although it is met.
    contradiction: Contradiction | None

    @property
    def requirement(self) -> Requirement:
        """The requirement, with the confidence and the condition of its analysis if it is on one."""
        return self.step.requirement

    @property
    def node(self) -> str:
        """The node that is required, or the target of the analysis that is required."""
        return self.step.node

    @property
    def uses_a_prior(self) -> bool:
        """Whether the verdict is that of the posterior."""
        return bool(self.by_prior) and (self.judgement is not None or isinstance(self.achieved, StorageLife))

    @property
    def prior_sensitive(self) -> bool:
        """Whether the verdict is that of the posterior, and the default priors do not all give the same one."""
        return self.uses_a_prior and len({judgement.verdict for judgement in self.by_prior.values()}) > 1

    @property
    def is_prior_free(self) -> bool:
        """Whether the verdict is based on counts alone, with no prior and no fitted distribution."""
        return self.step.claim is None and self.prior_free is not None


def confidence_of(verdict: Verdict, model: Model) -> Probability:
    """Return the confidence level of a verdict. That of a shelf life or a drift is set by its analysis."""
    analysis = model.analyses.get(verdict.requirement.target)
    if isinstance(analysis, DriftSpec):
        return analysis.confidence
    return verdict.step.claim.confidence if verdict.step.claim else verdict.requirement.confidence


def judge_requirements(solution: Solution, engine: Engine) -> tuple[Verdict, ...]:
    """Return the verdict on each requirement, in the order written."""
    return tuple(_judge(figures, engine) for figures in solution.requirements)


def _judge(figures: RequirementFigures, engine: Engine) -> Verdict:
    """Return a requirement's verdict. An expired drift makes it not met, and a missing fit at best undecided."""
    step, achieved, requirement = figures.step, figures.achieved, figures.step.requirement
    unanchored = step.reach.unanchored if requirement.age else ()

    def within_age_limits(verdict: str) -> str:
        if figures.expired:
            return NOT_MET
        return UNDECIDED if (unanchored or step.unfitted) and verdict == MET else verdict

    def limited(judgement: Judgement) -> Judgement:
        return judgement._replace(verdict=within_age_limits(judgement.verdict))

    judgement = limited(figures.judgement) if figures.judgement else None
    verdict = judgement.verdict if judgement else within_age_limits(_compared(achieved, requirement))
    by_prior = {prior: limited(each) for prior, each in figures.by_prior.items()}
    if isinstance(achieved, StorageLife) and achieved.cap < requirement.age:
        # A drift decides the verdict, whatever the prior.
        by_prior = {}
    contradiction = find_contradiction(step, engine) if verdict == MET else None
    return Verdict(
        step, verdict, achieved, judgement, by_prior, figures.prior_free, figures.expired, unanchored, contradiction
    )


def _compared(achieved: AchievedValue | None, requirement: Requirement) -> str:
    """Return the verdict on a figure, which is undecided if there is none or if sampling error could change it."""
    if achieved is None:
        return UNDECIDED
    if isinstance(achieved, LotRisk):
        return MET if achieved.holds else NOT_MET
    if isinstance(achieved, StorageLife):
        age = requirement.age
        return verdict_of(achieved.value >= age * (1 - 1e-12), achieved.value - age, achieved.error)
    wanted, by_mean = requirement.reliability, requirement.basis == "mean"
    assert wanted is not None
    reached, error = (achieved.mean, achieved.mc_error) if by_mean else (achieved.lower, achieved.lower_error)
    verdict = verdict_of(reached.reaches(wanted), wanted.complement - reached.complement, error)
    return UNDECIDED if by_mean and achieved.is_rough and verdict == MET else verdict
