"""This module compiles `demonstrate`, which needs the goal of a test of a node, or else a measurement."""

from __future__ import annotations

from relspec.compiler.analyses.interface import AnalysisCompiler
from relspec.compiler.analyses.test_plan import compile_goal
from relspec.compiler.planner import Planner
from relspec.model.analyses.demonstrate import DemonstrateSpec
from relspec.model.analyses.normal_samples import measurement_called
from relspec.model.structure.units import unit_counts
from relspec.plan.analyses.demonstrate import DemonstrateStep, SampleSizeStep


def _demonstrate(spec: DemonstrateSpec, planner: Planner) -> DemonstrateStep:
    return DemonstrateStep(spec, compile_goal(spec, planner), unit_counts(planner.model, spec.target).total())


def _sample_size(spec: DemonstrateSpec, planner: Planner) -> SampleSizeStep:
    measurement = measurement_called(planner.model, spec.target)
    assert measurement is not None
    return SampleSizeStep(spec, measurement)


COMPILER = {"node": AnalysisCompiler(_demonstrate), "measurement": AnalysisCompiler(_sample_size)}
