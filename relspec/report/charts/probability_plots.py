"""Builds the probability plot of a fitted life or running distribution, with the points of the design's own records."""

from __future__ import annotations

import numpy as np

from relspec.assessment.life_plot_data import LifePlots, Points, ProbabilityPlot
from relspec.assessment.result import Assessment
from relspec.circuit.array_types import Floats
from relspec.quantities import digits
from relspec.quantities.temperatures import celsius
from relspec.report.charts.marks import band_label, thinned
from relspec.report.content.life_tables import time_axis
from relspec.report.presentation import Band, Beyond, Chart, Dots, Line, Mark, Rule
from relspec.report.probability_paper import Paper

_MOST_POINTS = 150
# A line, unlike a point, does not extend the vertical axis beyond these fractions.
_LOWEST_FOR_A_LINE, _HIGHEST_FOR_A_LINE = 1e-7, 0.99
# A point above this fraction stands for 100%, which has no place on the paper.
_ALL_FAILED = 1 - 1e-9


def probability_chart(assessment: Assessment, plots: LifePlots) -> Chart:
    """Return the chart of the posterior median, its confidence bounds and the points, at each temperature."""
    plot, life_model = plots.paper, assessment.joint.links[plots.step.link].life_model
    paper = Paper.LOGNORMAL if life_model.has_normal_paper else Paper.WEIBULL
    factor, unit = time_axis(assessment, life_model)
    ages, has_several = plot.ages * factor, len(plot.series) > 1
    marks: list[Mark] = []
    shown_fractions = []
    for group, series in enumerate(plot.series):
        prefix = ""
        if life_model.acceleration and has_several:
            prefix = f"{celsius(series.stored_at or life_model.acceleration.usual)}: "
        # The bands have one label, and so share an entry of the legend.
        label = band_label(assessment.model.settings.confidence)
        marks.append(Band(ages, paper.heights(series.low), paper.heights(series.high), label, group))
        marks.append(Line(ages, paper.heights(series.median), f"{prefix}posterior median", group))
        point_ages, fractions = _plotting_positions(series.points)
        shown_fractions += fractions.tolist()
        if len(fractions):
            heights = paper.heights(fractions)
            shown = thinned(heights, _MOST_POINTS)
            label = prefix + estimate_label(series.points, factor, unit)
            marks.append(Dots(point_ages[shown] * factor, heights[shown], label, group if has_several else 1))
    # The data end at another age for each temperature.
    if plots.data_end and not has_several:
        marks.append(Beyond(plots.data_end * factor))
    if life_model.duration:
        marks.append(Rule("x", life_model.duration * factor, "one use", demand=False))
    subject = f"`{life_model.name}` {'life' if life_model.ages else 'running distribution'} of `{plots.step.design}`"
    caption, x_label = f"{paper.value} probability plot of the {subject}", "Age" if life_model.ages else "Running time"
    if plot.converted_by:
        value = float(f"{plot.converted_by.value:.3g}")
        caption += f", with ages converted by `{plot.converted_by._replace(value=value)}`"
        x_label = f"Equivalent age at {celsius(plot.converted_by.usual)}"
    y_range = _height_range(paper, plot, shown_fractions)
    return Chart(caption, f"{x_label} ({unit})", "Percent failed", marks, log_x=True, paper=paper, y_range=y_range)


def estimate_label(points: Points, factor: float, unit: str) -> str:
    """Return the legend's entry for the points. `factor` converts their ages to `unit`."""
    label = "Kaplan–Meier estimate" if points.is_exact else "Turnbull estimate"
    if len(points.late_starts) > 1:
        return f"{label}, continued from the fit after each gap in observation"
    if points.late_starts:
        return f"{label}, continued from the fit at {digits.duration(points.late_starts[0] * factor, unit)}"
    return label


def _plotting_positions(points: Points) -> tuple[Floats, Floats]:
    """Return the age and the fraction failed of each point that has a place on the paper.

    An exact failure is plotted halfway up its step, where a fitted line is expected to pass. An interval's step is
    complete at its end, so it is plotted at its full height.
    """
    fractions = (points.before + points.after) / 2 if points.is_exact else points.after
    has_place = fractions < _ALL_FAILED
    return points.ages[has_place], fractions[has_place]


def _height_range(paper: Paper, plot: ProbabilityPlot, of_points: list[float]) -> tuple[float, float]:
    """Return the ends of the vertical axis, which show every point, and the band at its end and at the age asked about.

    A band can be very wide where there are no data, and would otherwise flatten the points.
    """
    service = plot.series[0]
    of_lines = [service.median[-1], service.high[-1]]
    if plot.asked:
        of_lines += [np.interp(plot.asked, plot.ages, curve) for curve in (service.median, service.high)]
    if not of_points:
        of_lines.append(service.median[0])
    heights = paper.heights(np.array([*of_points, *np.clip(of_lines, _LOWEST_FOR_A_LINE, _HIGHEST_FOR_A_LINE)]))
    margin = max(0.1 * float(np.ptp(heights)), 0.5)
    return float(heights.min()) - margin, float(heights.max()) + margin / 2
