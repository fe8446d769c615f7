"""This module compiles `demonstrate`, which needs the goal of a test of a node, or else a measurement."""

from __future__ import annotations

from relspec.compiler.analyses.interface import AnalysisCompiler
from relspec.compiler.analyses.test_plan import compile_goal
from relspec.compiler.planner import Planner
from relspec.model.analyses.demonstrate import DemonstrateSpec
from relspec.model.analyses.normal_samples import measurement_called
from relspec.model.structure.units import unit_counts
from relspec.model.undetermined import undetermined_analysis
from relspec.plan.analyses.demonstrate import DemonstrateStep, LifeTestStep, SampleSizeStep


def _demonstrate(spec: DemonstrateSpec, planner: Planner) -> DemonstrateStep:
    return DemonstrateStep(spec, compile_goal(spec, planner), unit_counts(planner.model, spec.target).total())


def _life_test(spec: DemonstrateSpec, planner: Planner) -> LifeTestStep:
    model = planner.model
    design = model.designs[model.pool(spec.target)]
    assert design.life is not None
    life_model = design.life.life_model
    assert life_model.known_exponent is not None
    factor = life_model.equivalent_age(spec.tested_condition.at_age(1.0))
    factor /= life_model.equivalent_age(spec.condition.at_age(1.0))
    when_new = None if design.running or design.measurements or design.distribution else design.known
    goal = None if undetermined_analysis(model, spec) else compile_goal(spec, planner)
    return LifeTestStep(spec, life_model.known_exponent, factor, when_new, planner.age_limits(spec.target), goal)


def _sample_size(spec: DemonstrateSpec, planner: Planner) -> SampleSizeStep:
    measurement = measurement_called(planner.model, spec.target)
    assert measurement is not None
    return SampleSizeStep(spec, measurement)


COMPILER = {
    "node": AnalysisCompiler(_demonstrate),
    "life_test": AnalysisCompiler(_life_test),
    "measurement": AnalysisCompiler(_sample_size),
}
