"""Builds the charts of reliability against age, with the requirements and the tests at each age.

Two nodes with nearly the same curve can share a chart. The *host* is the node that the chart is built for, and the
*guest* is the node whose lines and dots are added to it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from relspec.assessment.plot_data import AgeingPlot
from relspec.assessment.result import Assessment
from relspec.diagnostics import listing
from relspec.quantities.forms import Form
from relspec.quantities.temperatures import celsius
from relspec.report.charts.marks import count_dots, curve_marks
from relspec.report.charts.reliability_axes import axis_label, chart_form, in_form
from relspec.report.presentation import Beyond, Chart, Dots, Line, Mark, Required, Rule

# Curves that differ by at most this fraction of the host's range of reliability count as nearly the same.
_SIMILARITY_TOLERANCE = 0.1


def node_charts(assessment: Assessment, plots: Sequence[AgeingPlot]) -> Iterator[Chart]:
    """Yield a chart for each node. A node with no requirement shares the chart of one with nearly the same curve."""
    remaining = list(plots)
    while remaining:
        host = remaining.pop(0)
        form = chart_form(assessment, host.node)
        guests = (
            index
            for index, plot in enumerate(remaining)
            if _can_join(plot, host) and chart_form(assessment, plot.node) == form
        )
        guest_index = next(guests, None)
        if guest_index is None:
            yield ageing_chart(assessment, [host], _marks(assessment, host, form, is_shared=False), form)
            continue
        guest = remaining.pop(guest_index)
        # The host's mean and tests use groups 0 and 1, so those of the guest move to other colours.
        guest_marks = [
            mark._replace(group=mark.group + 2)
            for mark in _marks(assessment, guest, form, is_shared=True)
            if isinstance(mark, Line | Dots)
        ]
        yield ageing_chart(assessment, [host, guest], _marks(assessment, host, form, is_shared=True), form, guest_marks)


def ageing_chart(
    assessment: Assessment,
    plots: Sequence[AgeingPlot],
    marks: Sequence[Mark],
    form: Form,
    guest_marks: Sequence[Mark] = (),
) -> Chart:
    """Return a chart against age, in a form. The first plot is the host, and `marks` are its marks as reliabilities."""
    first = plots[0]
    temperature = f", at {celsius(first.stored_at)}" if first.stored_at else ""
    beyond = [] if first.data_end is None else [Beyond(first.data_end)]
    return Chart(
        f"{form.noun.capitalize()} of {listing(plot.node for plot in plots)} against age{temperature}",
        f"Age ({assessment.model.settings.time_unit})",
        axis_label(form),
        in_form([*marks, *beyond, *guest_marks], "y", form),
    )


def _marks(assessment: Assessment, plot: AgeingPlot, form: Form, is_shared: bool) -> list[Mark]:
    """Return a node's marks. In a shared chart, their labels start with the node's title."""
    prefix = f"{assessment.model.titles.get(plot.node, plot.node)}: " if is_shared else ""
    marks = curve_marks(plot.curve, f"{prefix}mean", plot.confidence)
    if plot.tests is not None:
        dots = count_dots(plot.tests, "its tests", plot.confidence)
        marks.append(dots._replace(label=f"{prefix}tests") if is_shared else dots)
    if plot.requirements:
        values = [each.reliability.value for each in plot.requirements if each.reliability]
        marks.append(Required([each.at for each in plot.requirements], values, f"{prefix}required"))
    for age, reliability in plot.shelf_lives:
        marks.append(Dots([age], [reliability.value], f"{prefix}shelf life for {form.stated(reliability)}", group=3))
    marks += [Rule("x", age, f"shelf life by {drift}", demand=False) for drift, age in plot.drift_limits.items()]
    return marks


def _can_join(guest: AgeingPlot, host: AgeingPlot) -> bool:
    """Return whether the guest has no requirement, and has nearly the host's curve over a similar range of ages."""
    guest_end, host_end = guest.curve.ages[-1], host.curve.ages[-1]
    if guest.requirements or not 0.5 < guest_end / host_end < 2:
        return False
    ages = np.linspace(0, min(guest_end, host_end), 20)
    guest_means = np.interp(ages, guest.curve.ages, guest.curve.mean)
    host_means = np.interp(ages, host.curve.ages, host.curve.mean)
    return bool(np.abs(guest_means - host_means).max() <= _SIMILARITY_TOLERANCE * np.ptp(host.curve.mean))
