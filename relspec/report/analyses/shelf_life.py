"""Presents the `shelf_life` analysis, which finds the age up to which a node keeps a stated reliability."""

from __future__ import annotations

from relspec.assessment.plot_data import PlotData
from relspec.assessment.result import Assessment
from relspec.plan.analyses.shelf_life import ShelfLifeOutput, ShelfLifeStep
from relspec.quantities.conditions import Condition
from relspec.report.analyses.interface import Description, PlanPreview, Section
from relspec.report.charts.ageing import ageing_chart
from relspec.report.charts.marks import curve_marks
from relspec.report.charts.reliability_axes import chart_form
from relspec.report.presentation import Chart, Rule


def _describe(step: ShelfLifeStep, preview: PlanPreview) -> Description:
    # Any age above 0 shows whether the figures of aged units are exact.
    aged = step.when_new._replace(condition=Condition(1.0))
    return Description(
        f"all the evidence on `{step.spec.target}`, evaluated at a series of ages",
        *preview.how(aged, step.claim.reference),
    )


def _charts(step: ShelfLifeStep, output: ShelfLifeOutput, assessment: Assessment, plots: PlotData) -> list[Chart]:
    """Return the chart of reliability against age, unless nothing ages or the node's own chart shows the result."""
    plot = plots.shelf_lives.get(step.spec.name)
    if plot is None:
        return []
    rules = [Rule("y", step.spec.reliability.value, "wanted")]
    rules += [Rule("x", age, "shelf life", demand=False) for age, _ in plot.shelf_lives]
    marks = [*curve_marks(plot.curve, "mean", plot.confidence), *rules]
    return [ageing_chart(assessment, [plot], marks, chart_form(assessment, step.spec.name))]


SECTION = Section(_describe, charts=_charts)
