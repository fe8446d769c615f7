"""This module compiles `shelf_life`, and the requirements on it."""

from __future__ import annotations

from relspec.compiler.analyses.interface import AnalysisCompiler
from relspec.compiler.planner import Planner
from relspec.model.analyses.shelf_life import ShelfLifeSpec
from relspec.model.types import Requirement
from relspec.model.undetermined import undetermined_analysis
from relspec.plan.analyses.shelf_life import ShelfLifeStep
from relspec.plan.questions import Claim
from relspec.plan.steps import RequirementStep
from relspec.quantities.conditions import NEW


def _claim(spec: ShelfLifeSpec, planner: Planner) -> Claim:
    return Claim(planner.reference(spec.target), spec.reliability, spec.confidence)


def _shelf_life(spec: ShelfLifeSpec, planner: Planner) -> ShelfLifeStep:
    claim, when_new = _claim(spec, planner), planner.scenario(NEW)
    planner.ask(when_new, [claim])
    return ShelfLifeStep(spec, claim, when_new, planner.age_limits(spec.target))


def _requirement(spec: ShelfLifeSpec, requirement: Requirement, planner: Planner) -> RequirementStep:
    """Return the step of a required shelf life, which also asks for the claim at that age under each default prior."""
    claim = _claim(spec, planner)
    is_skipped = undetermined_analysis(planner.model, spec) is not None
    by_prior = {} if is_skipped else planner.ask_under_each_prior(claim, requirement.condition)
    # The shelf life that is found is already limited by the drifts.
    limits = planner.age_limits(spec.target)._replace(drifts=())
    return RequirementStep(requirement, spec.target, limits, claim, None, by_prior)


COMPILER = AnalysisCompiler(_shelf_life, _requirement)
