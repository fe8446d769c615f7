"""This module is the entry point of the compiler. It compiles each step of a model, and assembles them into a plan."""

from __future__ import annotations

from relspec.circuit.references import input_reference
from relspec.compiler.analyses import compiler_of
from relspec.compiler.checks.conflicts import compile_conflicts
from relspec.compiler.checks.contradictions import contradicting_records
from relspec.compiler.checks.differences import compile_comparisons
from relspec.compiler.life_steps import life_steps, running_steps
from relspec.compiler.planner import Planner
from relspec.compiler.prior_free import compile_prior_free
from relspec.compiler.requirements import reliability_step
from relspec.diagnostics import Findings
from relspec.model.analyses.with_limits import MarginSpec
from relspec.model.analysis import Analysis, PosteriorUse
from relspec.model.model import Model
from relspec.model.structure.units import design_counts
from relspec.model.types import NAMED_PRIORS, Requirement
from relspec.model.undetermined import (
    undetermined,
    undetermined_analysis,
    undetermined_lives,
    undetermined_nodes,
    undetermined_requirement,
)
from relspec.plan.joint import JointModel
from relspec.plan.plan import Plan
from relspec.plan.questions import Correlation
from relspec.plan.steps import AnalysisStep, NodesStep, PriorsStep, RequirementStep, SkippedStep
from relspec.quantities.conditions import NEW, Condition


def compile_plan(model: Model, megabytes: int, verdicts_only: bool = False, like: JointModel | None = None) -> Plan:
    """Compile a checked model into a plan, with a memory budget of `megabytes` for its decision diagrams.

    With `verdicts_only`, the plan leaves out the figures of the nodes, the checks for
    conflicts and differences between records, and the comparisons with other priors. `like` is as in `compile_joint`.
    """
    planner, findings = Planner(model, megabytes, verdicts_only, like), Findings()
    nodes = NodesStep(planner.main, {}, {}) if verdicts_only else _nodes_step(planner)
    analyses: dict[str, AnalysisStep[Analysis]] = {}
    for name, analysis in model.analyses.items():
        with findings:
            analyses[name] = _analysis_step(analysis, planner)
    findings.raise_errors()
    requirements = tuple(_requirement_step(each, planner) for each in model.requirements)
    # The steps above have now asked the planner all their questions.
    return Plan(
        settings=model.settings,
        megabytes=megabytes,
        joint=planner.joint,
        likelihood=planner.likelihood((*planner.joint.observations, *planner.joint.opinions)),
        questions={scenario: tuple(questions) for scenario, questions in planner.questions.items()},
        leading={scenario: tuple(references) for scenario, references in planner.precise_means.items()},
        prior_free=compile_prior_free(planner),
        nodes=nodes,
        lives=life_steps(planner),
        runs=running_steps(planner),
        priors=PriorsStep() if verdicts_only else _priors_step(planner),
        conflicts=() if verdicts_only else compile_conflicts(planner),
        comparisons=() if verdicts_only else compile_comparisons(planner),
        analyses=analyses,
        requirements=requirements,
        verdicts_only=verdicts_only,
    )


def _analysis_step(analysis: Analysis, planner: Planner) -> AnalysisStep[Analysis]:
    why = undetermined_analysis(planner.model, analysis)
    if why and analysis.posterior_use is PosteriorUse.WHOLE_RESULT:
        return SkippedStep(analysis, why)
    return compiler_of(analysis).step(analysis, planner)


def _priors_step(planner: Planner) -> PriorsStep:
    """Return the step that compares the opinions, and the priors other than the named ones, with their posteriors."""
    model = planner.model
    own_priors = {
        name: design.prior
        for name, design in model.designs.items()
        if design.prior and design.prior not in NAMED_PRIORS.values()
    }
    opinions = tuple(each for each in model.opinions if not undetermined(model, each.node, NEW))
    return PriorsStep(own_priors, opinions, planner.likelihood_of_opinions())


def _nodes_step(planner: Planner) -> NodesStep:
    """Return the step for all nodes. Ask for their figures, and for each system's correlation with its designs."""
    model, joint = planner.model, planner.joint
    is_uncertain = joint.varying(planner.main.condition.age)
    without_figures = undetermined_nodes(model, Condition(model.settings.at))
    bounds = planner.bounds(name for name in model.nodes if name not in without_figures)
    systems = {name: design_counts(model, name) for name in model.systems if name in bounds}
    planner.ask(planner.main, bounds.values())
    for system, designs in systems.items():
        inputs = [joint.index[design] for design in designs if is_uncertain[joint.index[design]]]
        planner.ask(planner.main, [Correlation(input_reference(index), planner.reference(system)) for index in inputs])
    required_nodes = [each.target for each in model.requirements if each.target in bounds]
    for name in (*systems, *required_nodes):
        planner.ask_precise_mean(planner.main, name)
    return NodesStep(planner.main, bounds, systems, without_figures, undetermined_lives(model), planner.ask_shares())


def _requirement_step(requirement: Requirement, planner: Planner) -> RequirementStep:
    """Return the step of a requirement, with the records that could contradict it."""
    model = planner.model
    if analysis := model.analyses.get(requirement.target):
        step = compiler_of(analysis).requirement(analysis, analysis.as_required(requirement), planner)
        implied, model = analysis.implied_reliability(requirement), analysis.without_superseded_records(model)
    else:
        step, implied = reliability_step(requirement, requirement.target, planner), requirement.reliability
    why = undetermined_requirement(planner.model, step.requirement)
    step = step._replace(undetermined=why) if why else step._replace(unfitted=_unfitted(step, model))
    if implied is None:
        return step
    records = contradicting_records(model, step.node, step.requirement.condition)
    return step._replace(implied=implied, contradicting_records=records)


def _unfitted(step: RequirementStep, model: Model) -> tuple[str, ...]:
    """Return the analyses with limits that a verdict depends on, and whose data give no maximum-likelihood fit."""
    names, analysis = {step.requirement.target}, model.analyses.get(step.requirement.target)
    if analysis.uses_prior if analysis else step.claim:
        names.update(name for design in model.designs_below(step.node) for name in model.designs[design].measurements)
    return tuple(spec.name for spec in model.analyses_of(MarginSpec) if spec.name in names and not spec.has_fit)
