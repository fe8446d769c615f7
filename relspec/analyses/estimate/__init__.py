"""`estimate`: a node's reliability by a named method."""

from __future__ import annotations

from collections.abc import Callable

from relspec.analyses.estimate.counting import compile_classical, compile_direct, compile_elements
from relspec.analyses.estimate.credited import compile_credited
from relspec.analyses.estimate.groups import compile_group
from relspec.analyses.estimate.posterior import compile_average, compile_bayes
from relspec.analyses.steps import AnalysisStep
from relspec.compiler.plan import Planner
from relspec.model.types import Analysis

_COMPILERS: dict[str, Callable[[Analysis, Planner], AnalysisStep]] = {
    "bayes": compile_bayes,
    "average": compile_average,
    "direct": compile_direct,
    "classical": compile_classical,
    "elements": compile_elements,
    "credited": compile_credited,
    "group": compile_group,
    "group_simulation": compile_group,
}


def compile_step(analysis: Analysis, planner: Planner) -> AnalysisStep:
    return _COMPILERS[analysis.options["method"]](analysis, planner)
