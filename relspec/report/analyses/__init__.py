"""Describes each analysis for `explain`, and gives its tables and charts.

Each analysis has a file named after its keyword, which defines `SECTION`: a `Section` (see `interface.py`) or, if the
analysis has several methods, one for each method. The conclusion, warnings and JSON entries of an analysis come from
the assessment stage.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from relspec.assessment.analyses.findings import AssessedAnalysis
from relspec.assessment.plot_data import PlotData
from relspec.assessment.result import Assessment
from relspec.model.analysis import Analysis, implementation_of
from relspec.model.undetermined import Undetermined
from relspec.plan.steps import AnalysisStep, SkippedStep
from relspec.report.analyses.interface import Description, PlanPreview, Section
from relspec.report.presentation import Chart, Table


def _section_of(analysis: Analysis) -> Section[Any, Any]:
    section: Section[Any, Any] = implementation_of(analysis, __name__, "SECTION")
    return section


def description_of(step: AnalysisStep[Analysis], preview: PlanPreview) -> Description:
    """Return the description of how an analysis will be computed."""
    if isinstance(step, SkippedStep):
        return Description.of_undetermined(step.why)
    return _section_of(step.spec).describe(step, preview)


def tables_of(analysis: AssessedAnalysis, assessment: Assessment) -> Sequence[Table]:
    """Return the tables of an analysis."""
    if isinstance(analysis.output, Undetermined):
        return ()
    return _section_of(analysis.spec).tables(analysis.step, analysis.output, assessment)


def charts_of(analysis: AssessedAnalysis, assessment: Assessment, plots: PlotData) -> Sequence[Chart]:
    """Return the charts of an analysis."""
    if isinstance(analysis.output, Undetermined):
        return ()
    return _section_of(analysis.spec).charts(analysis.step, analysis.output, assessment, plots)
