"""This module compiles `allocate`, which needs the figures of the target's designs and the number of its units."""

from __future__ import annotations

from relspec.compiler.analyses.interface import AnalysisCompiler
from relspec.compiler.planner import Planner
from relspec.model.analyses.allocate import AllocateSpec
from relspec.model.structure.units import unit_counts
from relspec.plan.analyses.allocate import AllocateStep


def _allocate(spec: AllocateSpec, planner: Planner) -> AllocateStep:
    designs = planner.bounds(planner.model.designs_below(spec.target))
    units = unit_counts(planner.model, spec.target).total()
    return AllocateStep(spec, planner.main, planner.reference(spec.target), designs, units, planner.ask_shares())


COMPILER = AnalysisCompiler(_allocate)
