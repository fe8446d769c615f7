"""Builds the charts that compare a fitted life or running distribution with the design's own records.

A *life distribution* describes failure with age in storage, and a *running distribution* describes failure with the
time run during one use. There is a chart of the survival function at each storage temperature, a probability plot, and
an Arrhenius plot across the temperatures.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from relspec.assessment.life_plot_data import ArrheniusPlot, LifePlots, Points, SurvivalPlot
from relspec.assessment.result import Assessment
from relspec.methods.product_limit import Units
from relspec.plan.posterior import ByAge, LifeCounts
from relspec.plan.steps import LifeStep
from relspec.quantities.temperatures import celsius
from relspec.report.charts.marks import band_label, count_dots, curve_marks
from relspec.report.charts.probability_plots import estimate_label, probability_chart
from relspec.report.charts.reliability_axes import chart_form, in_form
from relspec.report.content.life_tables import time_axis
from relspec.report.presentation import Band, Beyond, Chart, Dots, Line, Mark, Rule

_MAX_POINTS = 300


def life_model_charts(assessment: Assessment, plots: LifePlots) -> Iterator[Chart]:
    """Yield the survival function at each temperature, the probability plot, and the Arrhenius plot if there is one."""
    for plot in plots.by_temperature:
        yield _survival_chart(assessment, plots.step, plot)
    yield probability_chart(assessment, plots)
    if plots.arrhenius:
        yield _arrhenius_chart(assessment, plots.step, plots.arrhenius)


def _survival_chart(assessment: Assessment, step: LifeStep, plot: SurvivalPlot) -> Chart:
    """Return the chart of the survival function at one temperature, with the records at that temperature.

    If each unit was seen only once, the records are shown as the fraction that was working at each age. Otherwise they
    are shown by the Kaplan–Meier or Turnbull estimate.
    """
    link, settings = assessment.joint.links[step.link], assessment.model.settings
    marks = curve_marks(plot.curve, "posterior mean", settings.confidence)
    factor, unit = time_axis(assessment, link.life_model)
    # Units that entered late were selected for having survived, so they are no sample of all units of their age.
    from_new = [each for each in plot.units if not each.entered]
    against = ""
    if any(each.since and each.has_failed for each in plot.units):
        marks.append(_estimate_dots(plot.points, estimate_label(plot.points, factor, unit)))
        against = " compared with its lifetimes"
    elif from_new:
        records = "inspections" if step.tests.is_empty and not step.tested_intervals else "own records"
        marks.append(count_dots(_as_counts(from_new), records, settings.confidence))
        against = f" compared with its {records}"
    if link.last_data_age is not None and not plot.stored_at:
        marks.append(Beyond(link.last_data_age))
    if duration := link.life_model.duration:
        # Only a running distribution has a duration.
        marks.append(Rule("x", duration, "one use", demand=False))
        marks = [_scaled_in_x(mark, factor) for mark in marks]
        caption = f"The `{link.life_model.name}` running distribution of `{step.design}`"
        x_label = f"Running time ({unit})"
    else:
        temperature = f" at {celsius(plot.stored_at)}" if plot.stored_at else ""
        caption = f"The `{link.life_model.name}` life distribution of `{step.design}`{temperature}"
        x_label = f"Age ({settings.time_unit})"
    form = chart_form(assessment, step.design)
    y_label = form.axis("Fraction failed") if form.of_failure else "Fraction surviving"
    return Chart(caption + against, x_label, y_label, in_form(marks, "y", form))


def _as_counts(records: Sequence[Units]) -> LifeCounts:
    """Return the numbers of units that were found working, and found failed, at each age."""
    working = [each for each in records if not each.has_failed]
    failed = [each for each in records if each.has_failed]
    return LifeCounts(
        ByAge.pooled((each.since for each in working), (each.weight for each in working)),
        ByAge.pooled((each.until for each in failed), (each.weight for each in failed)),
    )


def _scaled_in_x(mark: Mark, factor: float) -> Mark:
    """Return a mark with its x values multiplied by a factor."""
    if isinstance(mark, Line | Band | Dots):
        return mark._replace(x=np.array(mark.x) * factor)
    if isinstance(mark, Beyond):
        return mark._replace(start=mark.start * factor)
    return mark._replace(value=mark.value * factor) if isinstance(mark, Rule) else mark


def _estimate_dots(points: Points, label: str) -> Dots:
    """Return the fraction surviving after each step of the estimate. If there are very many, only some get a dot."""
    shown = slice(None, None, math.ceil(len(points.ages) / _MAX_POINTS))
    return Dots(points.ages[shown], (1 - points.after[shown]).tolist(), label, group=1)


def _arrhenius_chart(assessment: Assessment, step: LifeStep, plot: ArrheniusPlot) -> Chart:
    """Return the chart of the B10 life against the reciprocal of temperature, with the records as dots."""
    settings, acceleration = assessment.model.settings, assessment.joint.links[step.link].life_model.acceleration
    assert acceleration is not None
    service_kelvin = acceleration.usual
    marks: list[Mark] = [
        Band(1000 / plot.kelvins, plot.low, plot.high, band_label(settings.confidence)),
        Line(1000 / plot.kelvins, plot.median, "B10 life (10% have failed)"),
    ]
    on_record = [(kelvin or service_kelvin, each) for kelvin, own in plot.units.items() for each in own]
    ages_by_label = {
        "failed by this age": {(each.until, kelvin) for kelvin, each in on_record if each.has_failed},
        "survived to this age": {(each.since, kelvin) for kelvin, each in on_record if not each.has_failed},
        "entered observation at this age": {(each.entered, kelvin) for kelvin, each in on_record if each.entered},
    }
    for group, (label, shown) in enumerate(ages_by_label.items(), 1):
        if shown:
            ages, kelvins = np.transpose(sorted(shown))
            marks.append(Dots(1000 / kelvins, ages, label, group))
    marks.append(Rule("x", 1000 / service_kelvin, celsius(service_kelvin), demand=False))
    return Chart(
        f"Arrhenius plot of `{step.design}`",
        "1000 / temperature (K)",
        f"Age ({settings.time_unit})",
        marks,
        log_y=True,
        separates_dots=True,
    )
