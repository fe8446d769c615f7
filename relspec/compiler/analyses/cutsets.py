"""This module compiles `cutsets`, by finding the minimal cut sets of the target's structure."""

from __future__ import annotations

from relspec.circuit.budget import refusing_over_budget
from relspec.circuit.cut_sets import minimal_cut_sets
from relspec.compiler.analyses.interface import AnalysisCompiler
from relspec.compiler.lowering import Lowering, constant_units
from relspec.compiler.planner import Planner
from relspec.model.analyses.cutsets import CutSetsSpec
from relspec.plan.analyses.cutsets import CutSetsStep


def _cut_sets(spec: CutSetsSpec, planner: Planner) -> CutSetsStep:
    lowering = Lowering(planner.model, "spelt_out", constant=constant_units(planner.model, planner.model.designs))
    with refusing_over_budget(spec.target, spec.span, planner.megabytes):
        sets = minimal_cut_sets(lowering.formula, lowering.lower(spec.target).works, spec.order, planner.megabytes)
    designs = planner.bounds(planner.model.designs_below(spec.target))
    planner.ask(planner.main, designs.values())
    return CutSetsStep(spec, planner.main, designs, sets, planner.ask_shares())


COMPILER = AnalysisCompiler(_cut_sets)
