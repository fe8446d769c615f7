"""Presents the `measurement` analysis, which estimates the fraction of a measured value that is outside its limits.

A limit is either a number or a *load*, which is another measurement with a distribution of its own. If the
values are lognormal, the charts show their logarithms.
"""

from __future__ import annotations

import math
from statistics import NormalDist, fmean, stdev

import numpy as np

from relspec.assessment.plot_data import PlotData
from relspec.assessment.result import Assessment
from relspec.circuit.array_types import Floats
from relspec.methods.interference import Quantity
from relspec.methods.weibull_values import WeibullFit
from relspec.model.analyses.measurement import MeasurementSpec
from relspec.model.analyses.with_limits import Load
from relspec.plan.analyses.measurement import MeasurementOutput, MeasurementStep
from relspec.quantities import digits
from relspec.report.analyses.interface import Description, PlanPreview, Section
from relspec.report.charts.marks import thinned
from relspec.report.presentation import Chart, Columns, Dots, Line, Mark, Rule, Table
from relspec.report.probability_paper import Paper

_MAX_DOTS = 400
# With more lots than this, they are not listed in a table.
_MAX_LOTS_LISTED = 50


def _describe(step: MeasurementStep, preview: PlanPreview) -> Description:
    spec, size = step.spec, step.spec.sample.size
    inputs = digits.counted(size, "value") if size else "a stated mean and standard deviation"
    reason = "formulas for a normal sample give the share outside the limits"
    if spec.lots:
        inputs += f" in {len(spec.lots.sizes):,} lots"
        reason = "numerical integration over the scatter between and within lots gives the share outside the limits"
    elif spec.is_weibull:
        reason = "numerical integration over the Weibull scale and shape gives the share outside the limits"
    if not spec.has_limits:
        reason = "it has no limits, and serves as the load of another analysis"
    if loads := [str(limit) for limit in spec.limits.values() if isinstance(limit, Load)]:
        inputs += f", against {' and '.join(loads)}"
    return Description(inputs, True, reason)


def _tables(step: MeasurementStep, output: MeasurementOutput, assessment: Assessment) -> list[Table]:
    """Return the table of the lots, which also gives the number of each in the chart."""
    spec = step.spec
    if not 1 < len(spec.values_by_lot) <= _MAX_LOTS_LISTED:
        return []
    _, mean, sd = spec.sample
    places = 3 + max(0, math.ceil(math.log10(abs(mean) / sd))) if mean else 3
    rows = [
        (
            f"{number}: {lot or 'no lot'}",
            f"{len(values):,}",
            digits.number(fmean(values), digits=places),
            digits.number(stdev(values), digits=3) if len(values) > 1 else "–",
        )
        for number, (lot, values) in enumerate(spec.values_by_lot.items(), 1)
    ]
    what = "The logarithms of" if spec.is_logarithmic else "The values of"
    return [Table(f"{what} `{spec.name}` by lot", ("Lot", "Values", "Mean", "SD"), rows)]


def _charts(step: MeasurementStep, output: MeasurementOutput, assessment: Assessment, plots: PlotData) -> list[Chart]:
    """Return the histogram and the probability plot of the values, and the values by lot if there are several.

    If only summary statistics are given, there is a chart only if there are loads to compare the density with.
    """
    spec = step.spec
    if not spec.data:
        return [_histogram(step, assessment)] if step.loads else []
    paper = _weibull_plot(spec, output.weibull) if output.weibull else _probability_plot(spec)
    charts = [_histogram(step, assessment), paper]
    if len(spec.values_by_lot) > 1:
        charts.append(_by_lot(spec))
    return charts


def _x_label(spec: MeasurementSpec) -> str:
    return "Logarithm of the value" if spec.is_logarithmic else "Value"


def _limit_rules(spec: MeasurementSpec) -> list[Mark]:
    return [Rule("x", limit, "limit") for limit in spec.scaled_limits]


def _density(
    spec: MeasurementSpec, factor: float, assessment: Assessment, of_logarithms: bool
) -> tuple[Floats, Floats]:
    """Return points on the fitted density of a multiple of a measurement, or on that of its logarithm."""
    output = assessment.analyses[spec.name].output
    _, location, spread = spec.sample
    if isinstance(output, MeasurementOutput) and output.weibull:
        location, spread = math.log(output.weibull.scale), 1 / output.weibull.shape
    # With a shape below 1, a Weibull density is infinite at 0, which would flatten the rest of the chart.
    scores = np.linspace(-1 if spec.is_weibull and spread > 1 and not of_logarithms else -4, 4, 81)
    quantity = Quantity(spec.distribution, np.array(location), np.array(spread), factor)
    if of_logarithms and spec.is_logarithmic:
        quantity = Quantity("normal", np.array(location + math.log(factor)), np.array(spread))
    values = quantity.values_at(scores)
    if of_logarithms and not spec.is_logarithmic:
        values = np.log(values)
    return values, np.exp(-(scores**2) / 2) / math.sqrt(math.tau) / np.gradient(values, scores).clip(1e-300)


def _histogram(step: MeasurementStep, assessment: Assessment) -> Chart:
    """Return the chart of the densities of the measurement and its loads, over a histogram of any values."""
    spec = step.spec
    marks: list[Mark] = []
    if spec.data:
        values = spec.scaled_values
        bins = min(30, math.ceil(math.sqrt(len(values))))
        heights, edges = np.histogram(values, bins, density=True)
        marks.append(Columns((edges[1:] + edges[:-1]) / 2, heights))
    curves = [(spec, 1.0)]
    curves += [(step.loads[limit.ref.name], limit.factor) for limit in spec.limits.values() if isinstance(limit, Load)]
    for group, (each, factor) in enumerate(curves, 1):
        name = each.name if factor == 1 else f"{factor:g} × {each.name}"
        marks.append(Line(*_density(each, factor, assessment, spec.is_logarithmic), f"distribution of {name}", group))
    return Chart(
        f"`{spec.name}` against its limits" if spec.has_limits else f"`{spec.name}`",
        _x_label(spec),
        "Density",
        [*marks, *_limit_rules(spec)],
        is_density=True,
    )


def _probability_plot(spec: MeasurementSpec) -> Chart:
    """Return the normal probability plot of the values, with the line of the fitted distribution."""
    values = np.sort(spec.scaled_values)
    _, mean, sd = spec.sample
    # These are Blom's plotting positions, (i − 3/8) / (n + 1/4), where i = rank + 1.
    scores = np.array([NormalDist().inv_cdf((rank + 0.625) / (len(values) + 0.25)) for rank in range(len(values))])
    shown = thinned(scores, _MAX_DOTS)
    # The line is long enough to cover all the values and the limits.
    ends = np.sort([values[0], values[-1], *spec.scaled_limits])[[0, -1]]
    marks: list[Mark] = [
        Line(ends, (ends - mean) / sd, f"{spec.distribution} distribution", group=1),
        Dots(values[shown], scores[shown], "values"),
    ]
    return Chart(f"Probability plot of `{spec.name}`", _x_label(spec), "Normal score", [*marks, *_limit_rules(spec)])


def _weibull_plot(spec: MeasurementSpec, fit: WeibullFit) -> Chart:
    """Return the values on Weibull probability paper, where the fitted distribution is a straight line."""
    values = np.sort(spec.scaled_values)
    # These are Bernard's median ranks, (i − 0.3) / (n + 0.4).
    heights = Paper.WEIBULL.heights((np.arange(len(values)) + 0.7) / (len(values) + 0.4))
    shown, ends = thinned(heights, _MAX_DOTS), np.sort([values[0], values[-1], *spec.scaled_limits])[[0, -1]]
    marks: list[Mark] = [
        Line(ends, fit.log_hazards(ends), "Weibull distribution", group=1),
        Dots(values[shown], heights[shown], "values"),
        *_limit_rules(spec),
    ]
    caption = f"Weibull probability plot of `{spec.name}`"
    return Chart(caption, "Value", "Percent below", marks, log_x=True, paper=Paper.WEIBULL)


def _by_lot(spec: MeasurementSpec) -> Chart:
    """Return the chart of each lot's values and mean. A large lot is shown by evenly spaced order statistics."""
    lots = list(spec.values_by_lot.values())
    most = max(2, _MAX_DOTS // len(lots))
    shown = [np.sort(lot)[np.linspace(0, len(lot) - 1, min(len(lot), most)).round().astype(int)] for lot in lots]
    numbers = np.arange(1.0, len(lots) + 1)
    marks: list[Mark] = [
        Dots(np.repeat(numbers, [len(lot) for lot in shown]), np.concatenate(shown), "values"),
        # The means stand a little to the right, where the values do not hide them.
        Dots(numbers + 0.12, [fmean(lot) for lot in lots], "mean of the lot", group=1),
        *(Rule("y", limit, "limit") for limit in spec.scaled_limits),
    ]
    return Chart(
        f"`{spec.name}` by lot", "Lot, numbered in the order of the data", _x_label(spec), marks, integer_x=True
    )


SECTION = Section(_describe, _tables, _charts)
