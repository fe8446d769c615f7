"""Verdicts, and whether the prior decided them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from relspec.analyses.steps import Description, Lifetime, Outcome, why_sampled
from relspec.compiler.lives import expired_drift
from relspec.compiler.plan import Planner, View
from relspec.compiler.survey import Bound, Claim
from relspec.diagnostics import Diagnostic, warning
from relspec.model.analyses.estimates import age_of
from relspec.model.types import DEFAULT_PRIORS, Requirement
from relspec.quantities import Chance
from relspec.runtime.answers import MET, NOT_MET, UNDECIDED, Figures, Judgement
from relspec.runtime.engine import Engine


class Verdict(NamedTuple):
    """`requirement` has the confidence and age of its estimate, if it is on one."""

    requirement: Requirement
    verdict: str
    standing: Figures | Lifetime
    # Under the prior in force, and under each default prior; None and empty where no posterior is involved.
    judgement: Judgement | None
    by_prior: Mapping[str, Judgement]
    # The drift whose shelf life the required age is past, and that shelf life.
    expired: tuple[str, float] | None

    @property
    def prior_sensitive(self) -> bool:
        return len({found.verdict for found in self.by_prior.values()}) > 1


@dataclass(frozen=True)
class RequirementStep:
    requirement: Requirement
    description: Description
    # None when the target is an analysis that has no posterior to ask.
    claim: Claim | None = None
    view: View | None = None
    views: Mapping[str, View] | None = None
    expired: tuple[str, float] | None = None

    def run(self, engine: Engine, outcomes: Mapping[str, Outcome]) -> Verdict:
        if self.claim is None or self.view is None:
            standing = outcomes[self.requirement.target].standing
            assert standing is not None
            verdict = NOT_MET if self.expired else _held_against(self.requirement, standing)
            return Verdict(self.requirement, verdict, standing, None, {}, self.expired)
        judgement = self._judge(engine, self.view, self.claim)
        by_prior = {prior: self._judge(engine, view, self.claim) for prior, view in (self.views or {}).items()}
        figures = engine.answers(self.view).figures[Bound(self.claim.reference, self.claim.confidence)]
        return Verdict(self.requirement, judgement.verdict, figures, judgement, by_prior, self.expired)

    def _judge(self, engine: Engine, view: View, claim: Claim) -> Judgement:
        judgement = engine.answers(view).judgements[claim]
        return judgement._replace(verdict=NOT_MET) if self.expired else judgement


def _held_against(requirement: Requirement, standing: Figures | Lifetime) -> str:
    if isinstance(standing, Lifetime):
        assert isinstance(requirement.value, float)
        gap, error = standing.value - requirement.value, standing.error
        met = standing.value >= requirement.value * (1 - 1e-12)
    else:
        assert isinstance(requirement.value, Chance)
        by_mean = requirement.basis == "mean"
        reached, error = (standing.mean, standing.mc_error) if by_mean else (standing.lower, standing.lower_error)
        gap, met = requirement.value.complement - reached.complement, reached.reaches(requirement.value)
    return UNDECIDED if abs(gap) < 3 * error else MET if met else NOT_MET


def compile_requirement(requirement: Requirement, planner: Planner) -> RequirementStep:
    model, node, prior = planner.model, requirement.target, None
    analysis = model.analyses.get(node)
    compared = Description(f"the result of `{node}`", True, "a comparison")
    if not isinstance(requirement.value, Chance):
        return RequirementStep(requirement, compared)
    value = requirement.value
    if analysis is not None:
        node, prior, options = analysis.target, analysis.options["prior"], analysis.options
        requirement = requirement._replace(confidence=options["confidence"], at=age_of(analysis))
    expired = expired_drift(model, node, requirement.at)
    if analysis is not None and analysis.options["method"] != "bayes":
        return RequirementStep(requirement, compared, expired=expired)
    claim = Claim(planner.reference(node), value, requirement.confidence, requirement.basis == "mean")
    view = planner.view(requirement.at, prior)
    views = {} if analysis else {name: planner.view(requirement.at, name) for name in DEFAULT_PRIORS}
    planner.ask(view, [Bound(claim.reference, claim.confidence)])
    for each in (view, *views.values()):
        planner.ask(each, [claim])
    inputs = f"the posterior of `{node}`" + (" under each of the three priors" if len(set(views.values())) > 1 else "")
    description = Description(inputs, *why_sampled(planner.exactness(view), claim.reference))
    return RequirementStep(requirement, description, claim, view, views, expired)


def sensitivity_warning(verdict: Verdict) -> Diagnostic:
    found = ", ".join(f"{judgement.verdict} under `{prior}`" for prior, judgement in verdict.by_prior.items())
    message = f"the verdict on `{verdict.requirement.target}` depends on the prior: {found}"
    hint = "more tests would settle it (`demonstrate` or `campaign` says how many); otherwise justify the prior"
    return warning("prior-sensitive", verdict.requirement.span, message, hint)
