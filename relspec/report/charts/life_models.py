"""Builds the charts that compare a fitted life or running distribution with the design's own records.

A *life distribution* describes failure with age in storage, and a *running distribution* describes failure with the
time run during one use. There is a chart of the survival function at each storage temperature, and an Arrhenius plot
across the temperatures.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from relspec.assessment.plot_data import ArrheniusPlot, LifePlots, SurvivalPlot
from relspec.assessment.result import Assessment
from relspec.plan.censored_intervals import NARROW, CensoredInterval
from relspec.plan.posterior import ByAge, LifeCounts
from relspec.plan.steps import LifeStep
from relspec.quantities.temperatures import celsius
from relspec.quantities.times import in_readable_unit
from relspec.report.charts.marks import band_label, count_dots, curve_marks
from relspec.report.charts.reliability_axes import chart_form, in_form
from relspec.report.presentation import Band, Beyond, Chart, Dots, Line, Mark, Rule

_MAX_POINTS = 300


def life_model_charts(assessment: Assessment, plots: LifePlots) -> Iterator[Chart]:
    """Yield the survival function at each temperature, and the Arrhenius plot if there are several."""
    for plot in plots.by_temperature:
        yield _survival_chart(assessment, plots.step, plot)
    if plots.arrhenius:
        yield _arrhenius_chart(assessment, plots.step, plots.arrhenius)


def _survival_chart(assessment: Assessment, step: LifeStep, plot: SurvivalPlot) -> Chart:
    """Return the chart of the survival function at one temperature, with the records at that temperature.

    Failure times are shown by the Kaplan–Meier estimate. If failed units are known only to have failed by some age,
    the records are shown as the fraction that was working at each age.
    """
    link, settings = assessment.joint.links[step.link], assessment.model.settings
    marks = curve_marks(plot.curve, "posterior mean", settings.confidence)
    against = ""
    if any(each.since and each.has_failed for each in plot.records):
        marks.append(_kaplan_meier(plot.records))
        against = " against its lifetimes"
    elif plot.records:
        records = "inspections" if step.tests.is_empty and not step.tested_intervals else "own records"
        marks.append(count_dots(_as_counts(plot.records), records, settings.confidence))
        against = f" against its {records}"
    if link.last_data_age is not None and not plot.stored_at:
        marks.append(Beyond(link.last_data_age))
    if duration := link.life_model.duration:
        # Only a running distribution has a duration. Its axis is in a unit that suits the length of one use.
        amount, unit = in_readable_unit(duration, settings.time_unit)
        marks.append(Rule("x", duration, "one use", demand=False))
        marks = [_scaled_in_x(mark, amount / duration) for mark in marks]
        caption = f"The `{link.life_model.name}` running law of `{step.design}`"
        x_label = f"Time run ({unit})"
    else:
        temperature = f" at {celsius(plot.stored_at)}" if plot.stored_at else ""
        caption = f"The `{link.life_model.name}` life of `{step.design}`{temperature}"
        x_label = f"Age ({settings.time_unit})"
    form = chart_form(assessment, step.design)
    y_label = form.axis("Fraction failed") if form.of_failure else "Fraction surviving"
    return Chart(caption + against, x_label, y_label, in_form(marks, "y", form))


def _as_counts(records: Sequence[CensoredInterval]) -> LifeCounts:
    """Return the numbers of units that were found working, and found failed, at each age."""
    working = [each for each in records if not each.has_failed]
    failed = [each for each in records if each.has_failed]
    return LifeCounts(
        ByAge.pooled((each.since for each in working), (each.count for each in working)),
        ByAge.pooled((each.until for each in failed), (each.count for each in failed)),
    )


def _scaled_in_x(mark: Mark, factor: float) -> Mark:
    """Return a mark with its x values multiplied by a factor."""
    if isinstance(mark, Line | Band | Dots):
        return mark._replace(x=np.array(mark.x) * factor)
    if isinstance(mark, Beyond):
        return mark._replace(start=mark.start * factor)
    return mark._replace(value=mark.value * factor) if isinstance(mark, Rule) else mark


def _kaplan_meier(intervals: Sequence[CensoredInterval]) -> Dots:
    """Return the Kaplan–Meier estimate of the survival function, as dots at the ages of the failures.

    An interval-censored failure is counted at the age at which it was found. If there are very many ages, only some
    of them get a dot.
    """
    # An exact failure time is stored as a narrow interval around it, and the division recovers that time.
    exit_ages = [each.until / (1 + NARROW) if each.has_failed else each.since for each in intervals]
    ages, age_index = np.unique(exit_ages, return_inverse=True)
    failed_or_censored = np.bincount(age_index, [each.count for each in intervals])
    failures = np.bincount(age_index, [each.count if each.has_failed else 0.0 for each in intervals])
    at_risk = np.cumsum(failed_or_censored[::-1])[::-1]
    survival = np.cumprod(1 - failures / at_risk)
    shown = np.flatnonzero(failures)
    shown = shown[:: math.ceil(len(shown) / _MAX_POINTS)]
    return Dots(ages[shown], survival[shown].tolist(), "Kaplan–Meier estimate", group=1)


def _arrhenius_chart(assessment: Assessment, step: LifeStep, plot: ArrheniusPlot) -> Chart:
    """Return the chart of the B10 life against the reciprocal of temperature, with the records as dots."""
    settings, acceleration = assessment.model.settings, assessment.joint.links[step.link].life_model.acceleration
    assert acceleration is not None
    service_kelvin = acceleration.usual
    marks: list[Mark] = [
        Band(1000 / plot.kelvins, plot.low, plot.high, band_label(settings.confidence)),
        Line(1000 / plot.kelvins, plot.median, "B10 life (a tenth have failed)"),
    ]
    for group, label, has_failed in ((1, "failed by this age", True), (2, "survived to this age", False)):
        if shown := [each for each in plot.records if each.has_failed == has_failed]:
            ages = [each.until if has_failed else each.since for each in shown]
            marks.append(Dots([1000 / (each.stored_at or service_kelvin) for each in shown], ages, label, group))
    marks.append(Rule("x", 1000 / service_kelvin, celsius(service_kelvin), demand=False))
    return Chart(
        f"Arrhenius plot of `{step.design}`",
        "1000 / temperature (K)",
        f"Age ({settings.time_unit})",
        marks,
        log_y=True,
        separates_dots=True,
    )
