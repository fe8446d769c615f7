"""Presents the `hazard` analysis, which finds the *onset*: the age at which a failure rate starts to rise."""

from __future__ import annotations

import numpy as np

from relspec.assessment.plot_data import PlotData
from relspec.assessment.result import Assessment
from relspec.methods.onset import HazardFit
from relspec.model.analyses.hazard import HazardSpec
from relspec.plan.steps import AnalysisStep
from relspec.quantities import digits
from relspec.report.analyses.interface import Description, PlanPreview, Section
from relspec.report.presentation import Beyond, Chart, Dots, Line, Mark, Rule


def _describe(step: AnalysisStep[HazardSpec], preview: PlanPreview) -> Description:
    return Description(
        digits.counted(len(step.spec.data), "rate"),
        True,
        "a line with one bend is fitted by least squares, for every possible age of the bend",
    )


def _charts(step: AnalysisStep[HazardSpec], fit: HazardFit, assessment: Assessment, plots: PlotData) -> list[Chart]:
    """Return the chart of the observed failure rates, the fitted line and the onset."""
    spec, unit = step.spec, assessment.model.settings.time_unit
    observed_ages, rates = np.array([(point.age, point.value) for point in spec.data]).T
    # The fit is straight on each side of the onset, so its corners are enough to draw it.
    ages = np.unique([0, fit.onset or 0, 1.1 * observed_ages.max()])
    onset = [] if fit.onset is None else [Rule("x", fit.onset, "onset", demand=False)]
    marks: list[Mark] = [
        Line(ages, fit.at(ages), "fit"),
        Dots(observed_ages, rates, "observed", group=1),
        *onset,
        Beyond(observed_ages.max()),
    ]
    return [
        Chart(f"The failure rate of `{spec.target}`", f"Age ({unit})", f"Failures per {unit.removesuffix('s')}", marks)
    ]


SECTION = Section(_describe, charts=_charts)
