"""Assembles a model's whole plan."""

from __future__ import annotations

from relspec.circuit.references import input_reference
from relspec.compiler.analysis_steps import compile_analysis
from relspec.compiler.conflict_steps import compile_conflicts
from relspec.compiler.planner import Planner
from relspec.diagnostics import Findings
from relspec.model.analyses.estimate import EstimateSpec
from relspec.model.types import DEFAULT_PRIORS, Model, Requirement
from relspec.plan.posterior import LawCounts
from relspec.plan.questions import Bound, Claim, Correlation
from relspec.plan.steps import AnalysisStep, LifeStep, NodesStep, Reach, RequirementStep
from relspec.plan.whole import Plan
from relspec.quantities import Chance


def compile_plan(model: Model, megabytes: int) -> Plan:
    planner, findings = Planner(model, megabytes), Findings()
    nodes = _nodes_step(planner)
    analyses: dict[str, AnalysisStep] = {}
    for name, analysis in model.analyses.items():
        with findings:
            analyses[name] = compile_analysis(analysis, planner)
    findings.raise_errors()
    requirements = tuple(_requirement_step(requirement, planner) for requirement in model.requirements)
    return Plan(
        model.settings,
        megabytes,
        planner.joint,
        planner.likelihood(planner.joint.observations),
        {scenario: tuple(questions) for scenario, questions in planner.questions.items()},
        nodes,
        _life_steps(planner),
        compile_conflicts(planner),
        analyses,
        requirements,
    )


def _nodes_step(planner: Planner) -> NodesStep:
    model, varying = planner.model, planner.joint.varying(planner.main.age)
    bounds = planner.bounds(model.nodes)
    systems = {name: tuple(model.designs_below(name)) for name in model.systems}
    planner.ask(planner.main, bounds.values())
    for system, designs in systems.items():
        inputs = [index for design in designs if varying[index := planner.joint.index[design]]]
        planner.ask(planner.main, [Correlation(input_reference(index), planner.reference(system)) for index in inputs])
    return NodesStep(planner.main, bounds, systems)


def _requirement_step(requirement: Requirement, planner: Planner) -> RequirementStep:
    analysis = planner.model.analyses.get(requirement.target)
    node, value = analysis.target if analysis else requirement.target, requirement.value
    if not isinstance(value, Chance):
        # A shelf life has its drifts in it already, and a drift rests on no law.
        unanchored = planner.reach(node).unanchored if analysis and analysis.kind == "shelf_life" else ()
        return RequirementStep(requirement, node, Reach((), unanchored))
    prior = None
    if isinstance(analysis, EstimateSpec):
        requirement, prior = requirement._replace(confidence=analysis.confidence, at=analysis.age), analysis.prior
        if analysis.method != "bayes":
            return RequirementStep(requirement, node, planner.reach(node))
    claim = Claim(planner.reference(node), value, requirement.confidence, requirement.basis == "mean")
    scenario = planner.scenario(requirement.at, prior)
    by_prior = {} if analysis else {name: planner.scenario(requirement.at, name) for name in DEFAULT_PRIORS}
    planner.ask(scenario, [Bound(claim.reference, claim.confidence)])
    for each in (scenario, *by_prior.values()):
        planner.ask(each, [claim])
    return RequirementStep(requirement, node, planner.reach(node), claim, scenario, by_prior)


def _life_steps(planner: Planner) -> tuple[LifeStep, ...]:
    model, joint = planner.model, planner.joint
    if not joint.links:
        return ()
    asked = [(each.at, each.target) for each in model.requirements if each.target in model.nodes]
    asked += [(getattr(each, "at", 0.0), each.target) for each in model.analyses.values() if "at" in each.given]
    oldest = {design: age for age, node in sorted(asked) for design in model.designs_below(node)}
    tested_new = model.designs_below_any({test.node for test in model.tests if not test.age})
    in_assemblies = model.designs_below_any(
        {test.node for test in model.tests if test.age and test.trials and not model.nodes[test.node].design}
    )
    steps = []
    for design, link in sorted(joint.link_of.items()):
        name = joint.circuit.inputs[design]
        inspected, tested = (
            LawCounts.of_inspections(model.inspections_of(name)),
            LawCounts.of_tests(model.tests_of(name)),
        )
        oldest_asked = max(model.settings.at, oldest.get(name, 0.0))
        steps.append(LifeStep(name, link, inspected, tested, oldest_asked, name in tested_new, name in in_assemblies))
    return tuple(steps)
