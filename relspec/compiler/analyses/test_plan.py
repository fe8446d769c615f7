"""This module compiles the goal that `demonstrate` and `campaign` have in common."""

from __future__ import annotations

from collections.abc import Iterable

from relspec.compiler.planner import Planner
from relspec.model.analyses.test_plan import TestPlanSpec
from relspec.model.evidence.age_order import age_order
from relspec.model.types import DEFAULT_PRIORS
from relspec.plan.analyses.test_plan import TestGoal
from relspec.plan.questions import Bound, Claim
from relspec.quantities import CERTAIN
from relspec.quantities.conditions import Condition


def compile_goal(spec: TestPlanSpec, planner: Planner, nodes: Iterable[str] = ()) -> TestGoal:
    """Return what the plan is to show, with a planned trial of the target and of each of `nodes`."""
    claim = Claim(planner.reference(spec.target), spec.reliability or CERTAIN, spec.confidence)
    asked, tested = Condition(spec.at, spec.stored_at), spec.tested_condition
    scenario = planner.scenario(asked)
    planner.ask(scenario, [claim if spec.reliability else Bound(claim.reference, claim.confidence)])
    trials = {
        node: planner.planned_trial(node, spec.tested_condition_of(planner.model, node))
        for node in (*nodes, spec.target)
    }
    by_prior = {name: planner.scenario(asked, name) for name in DEFAULT_PRIORS}
    reach, is_old_enough = planner.age_limits(spec.target), age_order(planner.model, spec.target)(tested, asked)
    return TestGoal(claim, scenario, spec.at, reach, tested.age, tested.stored_at, is_old_enough, trials, by_prior)
