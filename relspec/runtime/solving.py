"""Runs a whole plan, and gathers its numbers into a `Solution`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from relspec.plan.plan import Plan
from relspec.plan.questions import Scenario
from relspec.plan.steps import SkippedStep
from relspec.runtime.analyses import runner_of
from relspec.runtime.checks.conflicts import Conflict, find_conflicts
from relspec.runtime.checks.differences import Difference, find_difference
from relspec.runtime.engine import Engine
from relspec.runtime.life.fits import LifeFit, fit_life_models
from relspec.runtime.posterior.answers import Shortfall
from relspec.runtime.posterior.importance import NodeResults, node_results
from relspec.runtime.posterior.prior_updates import Updates, prior_updates
from relspec.runtime.requirements import RequirementFigures, requirement_figures


class Solution(NamedTuple):
    """All the numbers that a plan gives. The assessment stage decides what they mean."""

    seed: int
    nodes: NodeResults
    # By design: the fit of its life distribution, and that of its running distribution.
    life_models: Mapping[str, LifeFit]
    running: Mapping[str, LifeFit]
    # Each stated prior, before and after the evidence.
    updates: Updates
    # By analysis. The type of each is in the file of its keyword in `plan/analyses`.
    outputs: Mapping[str, object]
    requirements: tuple[RequirementFigures, ...]
    # Records that have more failures than the rest of the model allows.
    conflicts: tuple[Conflict, ...]
    # Groups of records that differ from the other records of the same node.
    differences: tuple[Difference, ...]
    # For each scenario in which sampling did not converge: the nodes concerned, by reference.
    shortfalls: Mapping[Scenario, Mapping[int, Shortfall]]


def later_analyses(plan: Plan) -> list[str]:
    """Return the names of the analyses that may take long, and on which no verdict depends."""
    required = {step.requirement.target for step in plan.requirements}
    computed = {name: step for name, step in plan.analyses.items() if not isinstance(step, SkippedStep)}
    return [name for name, step in computed.items() if runner_of(step.spec).can_wait and name not in required]


def with_analysis(solution: Solution, name: str, engine: Engine) -> Solution:
    """Return the solution with the output of one of the `later_analyses` added."""
    return solution._replace(outputs={**solution.outputs, name: output_of(name, engine)})


def output_of(name: str, engine: Engine) -> object:
    """Compute the output of an analysis at its own storage temperature. That of a skipped one is the reason."""
    step = engine.plan.analyses[name]
    if isinstance(step, SkippedStep):
        return step.why
    return runner_of(step.spec).compute(step, engine.at(step.spec.condition.stored_at))


def solve(engine: Engine) -> Solution:
    """Compute everything in the engine's plan, except for the `later_analyses`."""
    plan, later = engine.plan, set(later_analyses(engine.plan))
    nodes = node_results(plan.nodes, engine)
    updates = Updates({}, {}, []) if plan.verdicts_only else prior_updates(engine)
    life_models = fit_life_models(engine, () if plan.verdicts_only else plan.lives, updates.values)
    running = fit_life_models(engine, () if plan.verdicts_only else plan.runs, updates.values)
    outputs = {name: output_of(name, engine) for name in plan.analyses if name not in later}
    requirements = tuple(requirement_figures(step, engine, outputs) for step in plan.requirements)
    conflicts = tuple(conflict for step in plan.conflicts for conflict in find_conflicts(step, engine))
    differences = tuple(filter(None, (find_difference(step, engine) for step in plan.comparisons)))
    shortfalls = {
        scenario: by_node
        for scenario, questions in plan.questions.items()
        if questions and (by_node := engine.answers(scenario).shortfalls)
    }
    return Solution(
        engine.workers.seed,
        nodes,
        life_models,
        running,
        updates,
        outputs,
        requirements,
        conflicts,
        differences,
        shortfalls,
    )
