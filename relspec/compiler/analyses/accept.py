"""This module compiles `accept`, with the structure through which the lots of the parts give credit."""

from __future__ import annotations

from relspec.compiler.analyses.interface import AnalysisCompiler
from relspec.compiler.planner import Planner
from relspec.model.analyses.accept import AcceptSpec, credited_units
from relspec.model.analyses.normal_samples import measurement_called
from relspec.plan.analyses.accept import AcceptStep, MeasuredLotStep


def _by_attributes(spec: AcceptSpec, planner: Planner) -> AcceptStep:
    """Return the step of a plan by attributes, with the target's circuit down to the nodes that have credited plans."""
    model = planner.model
    credits = {model.pool(model.analyses[plan.name].target): plan.name for plan in spec.credit}
    if not credits:
        return AcceptStep(spec, {}, None, {})
    structure = planner.structure_over(spec.target, credits, "one_event")
    return AcceptStep(spec, credits, structure, credited_units(model, spec.target, credits))


def _by_measurement(spec: AcceptSpec, planner: Planner) -> MeasuredLotStep:
    measurement = spec.measurement and measurement_called(planner.model, spec.measurement.name)
    assert measurement
    return MeasuredLotStep(spec, measurement)


COMPILER: dict[str, AnalysisCompiler[AcceptSpec]] = {
    "attributes": AnalysisCompiler(_by_attributes),
    "variables": AnalysisCompiler(),
    "measurement": AnalysisCompiler(_by_measurement),
}
