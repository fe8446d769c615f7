"""A model's whole plan, and its execution."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from relspec.analyses.conflicts import ConflictStep, compile_conflicts
from relspec.analyses.lives import LivesStep, compile_lives_step
from relspec.analyses.nodes import NodeFindings, NodesStep, compile_nodes_step
from relspec.analyses.requirements import RequirementStep, Verdict, compile_requirement, sensitivity_warning
from relspec.analyses.steps import AnalysisStep, Outcome, not_converged
from relspec.compiler.plan import Inference, Planner
from relspec.diagnostics import Diagnostic, Findings, Span, listing, warning
from relspec.model.types import Model
from relspec.runtime.answers import MET
from relspec.runtime.engine import Engine


@dataclass(frozen=True)
class Plan:
    inference: Inference
    nodes: NodesStep
    lives: LivesStep
    conflicts: tuple[ConflictStep, ...]
    analyses: tuple[AnalysisStep, ...]
    requirements: tuple[RequirementStep, ...]
    # What checking found, and where each node is declared, for the warnings that running adds.
    warnings: tuple[Diagnostic, ...]
    places: Mapping[str, Span]


@dataclass(frozen=True)
class Solution:
    seed: int
    nodes: NodeFindings
    fits: Mapping[str, Mapping[str, Any]]
    analyses: Mapping[str, Outcome]
    verdicts: tuple[Verdict, ...]
    warnings: tuple[Diagnostic, ...]

    @property
    def met(self) -> bool:
        return all(found.verdict == MET for found in self.verdicts)


def compile_plan(model: Model, megabytes: int) -> Plan:
    planner, findings, analyses = Planner(model, megabytes), Findings(), []
    nodes = compile_nodes_step(planner)
    for analysis in model.analyses.values():
        with findings:
            analyses.append(import_module(f"relspec.analyses.{analysis.kind}").compile_step(analysis, planner))
    findings.raise_errors()
    requirements = tuple(compile_requirement(requirement, planner) for requirement in model.requirements)
    lives, conflicts = compile_lives_step(planner), compile_conflicts(planner)
    places = {name: node.span for name, node in model.nodes.items()}
    return Plan(planner.finish(), nodes, lives, conflicts, tuple(analyses), requirements, model.warnings, places)


def execute(plan: Plan, engine: Engine) -> Solution:
    fits, warnings = plan.lives.run(engine)
    nodes = plan.nodes.run(engine)
    outcomes = {step.analysis.name: step.run(engine) for step in plan.analyses}
    verdicts = tuple(step.run(engine, outcomes) for step in plan.requirements)
    conflicts = [found for step in plan.conflicts for found in step.run(engine)]
    warnings += {found.place: found for found in reversed(conflicts)}.values()
    warnings += [found for outcome in outcomes.values() for found in outcome.warnings]
    warnings += [sensitivity_warning(verdict) for verdict in verdicts if verdict.prior_sensitive]
    warnings += _shortfalls(plan, engine)
    warnings += _rough_means(plan, nodes)
    ordered = Findings([*plan.warnings, *warnings]).in_order()
    return Solution(engine.workers.seed, nodes, fits, outcomes, verdicts, ordered)


def _rough_means(plan: Plan, nodes: NodeFindings) -> Iterator[Diagnostic]:
    for name in dict.fromkeys([*plan.nodes.systems, *(step.requirement.target for step in plan.requirements)]):
        if (found := nodes.figures.get(name)) and found.mc_error > 0.1 * found.mean.complement:
            message = f"the mean chance of failure of `{name}` rests on a few rare draws, and may be far too low"
            yield warning("rough-mean", plan.places[name], message, "quote its bound, which is sound, or raise `draws`")


def _shortfalls(plan: Plan, engine: Engine) -> Iterator[Diagnostic]:
    for view in plan.inference.surveys:
        if shortfalls := engine.answers(view).shortfalls:
            short = {name: shortfalls[ref] for name, ref in engine.joint.references.items() if ref in shortfalls}
            first = next(iter(short))
            under = "" if view.prior == engine.settings.prior else f" under the `{view.prior}` prior"
            yield not_converged(plan.places[first], listing(short, most=5) + under, short[first])
