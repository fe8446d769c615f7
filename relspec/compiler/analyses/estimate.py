"""This module compiles `estimate`, by gathering the counts or asking the questions that each method needs.

Each method has a function of its name here. The step classes in `plan/analyses/estimate.py` say what the methods do.
"""

from __future__ import annotations

from collections import Counter

from relspec.compiler.analyses.interface import AnalysisCompiler
from relspec.compiler.planner import Planner
from relspec.compiler.requirements import reliability_step
from relspec.model.analyses.estimate import EstimateSpec
from relspec.model.evidence import stages_and_lots
from relspec.model.evidence.records import Counts
from relspec.model.structure import series
from relspec.model.types import Requirement
from relspec.plan.analyses.estimate import (
    AverageStep,
    BayesStep,
    ClassicalStep,
    CreditedStep,
    DirectStep,
    ElementsStep,
    GroupStep,
    GrowthStep,
    LotsStep,
)
from relspec.plan.questions import Bound
from relspec.plan.steps import AnalysisStep, RequirementStep


def _bayes(spec: EstimateSpec, planner: Planner) -> BayesStep:
    scenario = planner.scenario(spec.condition, spec.prior)
    bound = Bound(planner.reference(spec.target), spec.confidence)
    planner.ask(scenario, [bound])
    planner.ask_precise_mean(scenario, spec.target)
    return BayesStep(spec, scenario, bound)


def _average(spec: EstimateSpec, planner: Planner) -> AverageStep:
    """Return the step that weights each input of the target by its number of copies."""
    structure = planner.model.nodes[spec.target].structure
    assert structure is not None
    copies: Counter[str] = Counter()
    for name, number in series.averaged_inputs(structure) or ():
        copies[name] += number
    inputs = {
        name: (Bound(planner.reference(name), spec.confidence), number / copies.total())
        for name, number in copies.items()
    }
    scenario = planner.scenario(spec.condition)
    planner.ask(scenario, [bound for bound, _ in inputs.values()])
    for name in inputs:
        planner.ask_precise_mean(scenario, name)
    return AverageStep(spec, scenario, inputs)


def _direct(spec: EstimateSpec, planner: Planner) -> DirectStep:
    return DirectStep(spec, planner.model.counts(spec.target))


def _classical(spec: EstimateSpec, planner: Planner) -> ClassicalStep:
    counts = series.classical_counts(planner.model, spec.target)
    own, equivalent = counts[spec.target]
    inputs = planner.model.parts(spec.target) if equivalent else ()
    return ClassicalStep(spec, own, equivalent, {name: series.total_counts(*counts[name]) for name in inputs})


def _elements(spec: EstimateSpec, planner: Planner) -> ElementsStep:
    model = planner.model
    unknown = [name for name in model.designs_below(spec.target) if not model.designs[name].is_known_when_new]
    return ElementsStep(spec, planner.reference(spec.target), {name: model.counts(name) for name in unknown})


def _credited(spec: EstimateSpec, planner: Planner) -> CreditedStep:
    """Return the step with the target's circuit down to the first tested node on each path, and those nodes' tests."""
    model = planner.model
    tested = {model.source(name) for name in series.credited_sources(model, spec.target) if model.counts(name).trials}
    circuit, reference = planner.structure_over(spec.target, tested, "independent")
    tests = {name: model.whole_uses_of(name) for name in circuit.inputs if name in tested}
    record = model.whole_uses_of(spec.record.name if spec.record else spec.target)
    return CreditedStep(spec, circuit, reference, tests, record)


def _group(spec: EstimateSpec, planner: Planner) -> GroupStep:
    """Return the step with the target's counts, and the weighted failures that each of its components caused."""
    model = planner.model
    blamed = dict.fromkeys(series.series_components(model, spec.target) or (), 0.0)
    for test in model.whole_uses_of(spec.target):
        for part, failures in series.failures_by_part(test).items():
            if part in blamed:
                blamed[part] += test.weight * failures
    return GroupStep(spec, model.counts(spec.target), blamed)


def _growth(spec: EstimateSpec, planner: Planner) -> GrowthStep:
    stages = stages_and_lots.stages(planner.model, spec.target)
    counts = tuple(Counts(test.trials, test.failures) for test in stages)
    return GrowthStep(spec, counts, all(test.date for test in stages))


def _lots(spec: EstimateSpec, planner: Planner) -> LotsStep:
    return LotsStep(spec, stages_and_lots.lots(planner.model, spec.target))


def _prior_free(spec: EstimateSpec, planner: Planner) -> AnalysisStep[EstimateSpec]:
    planner.ask_prior_free(spec.target, spec.condition, is_needed=True)
    return AnalysisStep(spec)


def _requirement(spec: EstimateSpec, requirement: Requirement, planner: Planner) -> RequirementStep:
    return reliability_step(requirement, spec.target, planner, spec.method, spec.prior)


COMPILER = {
    "bayes": AnalysisCompiler(_bayes, _requirement),
    "average": AnalysisCompiler(_average, _requirement),
    "direct": AnalysisCompiler(_direct, _requirement),
    "classical": AnalysisCompiler(_classical, _requirement),
    "prior_free": AnalysisCompiler(_prior_free, _requirement),
    "elements": AnalysisCompiler(_elements, _requirement),
    "credited": AnalysisCompiler(_credited, _requirement),
    "group": AnalysisCompiler(_group, _requirement),
    "group_simulation": AnalysisCompiler(_group, _requirement),
    "growth": AnalysisCompiler(_growth, _requirement),
    "lots": AnalysisCompiler(_lots, _requirement),
}
