"""Presents the methods `group` and `group_simulation` of the `estimate` analysis.

These methods estimate the components of a series assembly from tests of the whole assembly, in which failures are
*blamed* on the components that caused them.
"""

from __future__ import annotations

import math

import numpy as np

from relspec.assessment.phrases import counts_in_words
from relspec.assessment.plot_data import PlotData
from relspec.assessment.result import Assessment
from relspec.circuit.array_types import Floats
from relspec.diagnostics import listing
from relspec.methods import estimates
from relspec.plan.analyses.estimate import GroupOutput, GroupStep
from relspec.quantities import Probability, digits
from relspec.report.analyses.interface import Description, PlanPreview, Section
from relspec.report.charts.reliability_axes import axis_label, chart_form, in_form
from relspec.report.presentation import Chart, Line, Table, density

_MAX_PART_CURVES = 5


def _describe(step: GroupStep, preview: PlanPreview) -> Description:
    is_exact = step.spec.method == "group"
    reason = "one equation divides the evidence among the parts" if is_exact else "the method itself is a simulation"
    return Description(
        f"{counts_in_words(step.counts)} of {digits.counted(len(step.blamed), 'part')} together", is_exact, reason
    )


def _tables(step: GroupStep, output: GroupOutput, assessment: Assessment) -> list[Table]:
    """Return the table that compares each part's estimate with what it would be if the part were tested alone."""
    form = assessment.form
    rows = [
        (
            f"{name} (overestimated)" if part.is_optimistic else name,
            digits.number(step.blamed[name]),
            form.mean(part.figures),
            form.bound(part.figures),
            form.figure(part.direct_lower, bound=True),
            f"{part.equivalent_trials:,.0f} (× {part.equivalent_trials / step.counts.trials:.1f})",
        )
        for name, part in output.parts.items()
    ]
    headings = ("Part", "Blamed", "Mean", form.bound_name.capitalize(), f"Own {form.bound_name}", "Equivalent trials")
    flagged = frozenset(row for row, part in enumerate(output.parts.values()) if part.is_optimistic)
    return [
        Table(
            "What each part gains from being tested in the assembly", headings, rows, flagged=flagged, name_columns=(0,)
        )
    ]


def _charts(step: GroupStep, output: GroupOutput, assessment: Assessment, plots: PlotData) -> list[Chart]:
    """Return the chart of the densities of the reliabilities of the assembly and its parts.

    Parts that were blamed equally often have the same density, so they share a curve.
    """
    whole, simulated, target = output.figures, output.series, step.spec.target
    low = max(0.0, whole.mean.value - 3.5 * whole.sd)
    lines = [Line(*_beta_density(whole.mean, whole.sd, low), target)]
    for group, failures in enumerate(sorted(set(step.blamed.values()))[:_MAX_PART_CURVES]):
        names = [name for name, blamed in step.blamed.items() if blamed == failures]
        if simulated:
            reliabilities = 1 - simulated.failing[group]
            curve = density(reliabilities, max(low, float(reliabilities.min())), 1, simulated.weights)
        else:
            part = output.parts[names[0]].figures
            curve = _beta_density(part.mean, part.sd, low)
        lines.append(Line(*curve, listing(names, most=3, quote=""), group + 1))
    form = chart_form(assessment, step.spec.name)
    caption = f"Densities of `{target}` and its parts"
    return [Chart(caption, axis_label(form), "Density", in_form(lines, "x", form), is_density=True)]


def _beta_density(mean: Probability, sd: float, low: float) -> tuple[Floats, Floats]:
    """Return reliabilities between `low` and 1, and the density at each of the beta with this mean and sd."""
    a, b = estimates.matching_beta(mean, sd)
    failing = (1 - low) * (np.arange(400) + 0.5) / 400
    log_constant = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
    return 1 - failing, np.exp(log_constant + (a - 1) * np.log1p(-failing) + (b - 1) * np.log(failing))


GROUP = Section(_describe, _tables, _charts)
