"""Presents the methods `growth` and `lots` of the `estimate` analysis.

`growth` predicts the next trial from the trend of successive *stages* of testing. `lots` predicts the next production
lot from the variation between the lots that were tested.
"""

from __future__ import annotations

import numpy as np

from relspec.assessment.phrases import counts_in_words
from relspec.assessment.plot_data import PlotData
from relspec.assessment.result import Assessment
from relspec.assessment.thresholds import reliabilities_asked
from relspec.plan.analyses.estimate import GrowthOutput, GrowthStep, LotsOutput, LotsStep
from relspec.quantities import digits
from relspec.quantities.figures import Figures
from relspec.report.analyses.interface import Description, PlanPreview, Section
from relspec.report.charts.marks import WITH_EXACT_BOUNDS, exact_bounds
from relspec.report.charts.reliability_axes import axis_label, chart_form, in_form, rows_chart
from relspec.report.content.titles import with_noun
from relspec.report.presentation import Chart, Dots, Line, Mark, Required, Rows, Table

# If there are more stages than this, neighbouring stages are pooled in the chart.
_MAX_DOTS = 8
_MAX_LOTS_DRAWN = 24


def _describe_growth(step: GrowthStep, preview: PlanPreview) -> Description:
    stages = f"{digits.counted(len(step.stages), 'stage')} {'by date' if step.is_by_date else 'as written'}"
    return Description(
        f"{stages}: {counts_in_words(step.total)}",
        True,
        "Crow's growth model is fitted by numerical integration",
    )


def _growth_tables(step: GrowthStep, output: GrowthOutput, assessment: Assessment) -> list[Table]:
    """Return the table of the maximum-likelihood parameters, if the likelihood has a maximum."""
    if output.fit.likeliest is None:
        return []
    parameters = zip(("lambda", "beta"), output.fit.likeliest, strict=True)
    rows = [(name, digits.number(value, digits=3)) for name, value in parameters if value is not None]
    return [
        Table("Maximum-likelihood fit; a beta below 1 means that reliability is growing", ("Parameter", "Value"), rows)
    ]


def _required_reliabilities(assessment: Assessment, name: str) -> list[float]:
    return [each.value for each in reliabilities_asked(assessment.plan, name)]


def _stage_dots(step: GrowthStep) -> Dots:
    """Return each stage's fraction of successes, with exact bounds, at the number of the stage's middle trial."""
    trials, failures = np.array(step.stages, float).T
    last_trials = np.cumsum(trials)
    middles = last_trials - (trials - 1) / 2
    label = "stages"
    if len(trials) > _MAX_DOTS:
        _, pools = np.unique(np.ceil(last_trials / last_trials[-1] * _MAX_DOTS), return_inverse=True)
        weighted_middles, trials, failures = (
            np.bincount(pools, each).astype(float) for each in (middles * trials, trials, failures)
        )
        middles = weighted_middles / trials
        label = "trials, pooled"
    bounds = exact_bounds(trials, failures, step.spec.confidence)
    return Dots(middles, 1 - failures / trials, f"{label}, {WITH_EXACT_BOUNDS}", group=1, intervals=bounds)


def _growth_charts(step: GrowthStep, output: GrowthOutput, assessment: Assessment, plots: PlotData) -> list[Chart]:
    """Return the chart of the growth curve, the observed stages, and the prediction for the next trial."""
    next_trial = np.cumsum([stage.trials for stage in step.stages], dtype=float)[-1] + 1
    mean, lower = output.figures.mean.value, output.figures.lower.value
    form = chart_form(assessment, step.spec.name)
    marks: list[Mark] = [
        Line(*output.fit.curve, "posterior mean"),
        _stage_dots(step),
        Dots(
            [next_trial], [mean], f"next trial, with its {form.full_bound_name}", group=2, intervals=([lower], [mean])
        ),
    ]
    if required := _required_reliabilities(assessment, step.spec.name):
        marks.append(Required([next_trial] * len(required), required, "required"))
    caption = f"Test history and reliability growth of `{step.spec.target}`"
    return [Chart(caption, "Trial", axis_label(form), in_form(marks, "y", form), integer_x=True)]


def _describe_lots(step: LotsStep, preview: PlanPreview) -> Description:
    inputs = f"{digits.counted(len(step.lots), 'lot')}: {counts_in_words(step.total)}"
    return Description(
        inputs, True, "numerical integration over the average quality of lots and the variation between them"
    )


def _worst_first(output: LotsOutput) -> list[tuple[str, Figures]]:
    """Return each lot with its figures, starting with the lowest mean reliability."""
    names = sorted(output.lots, key=lambda name: -output.lots[name].mean.complement)
    return [(name, output.lots[name]) for name in names]


def _lots_tables(step: LotsStep, output: LotsOutput, assessment: Assessment) -> list[Table]:
    form = assessment.form
    rows = [
        (lot, *map(digits.number, step.lots[lot]), form.figure(figures.mean), form.figure(figures.lower, bound=True))
        for lot, figures in _worst_first(output)
    ]
    return [Table("The lots, worst first", ("Lot", "Trials", "Failures", "Mean", form.bound_name.capitalize()), rows)]


def _lots_charts(step: LotsStep, output: LotsOutput, assessment: Assessment, plots: PlotData) -> list[Chart]:
    """Return the chart of the mean and lower confidence bound of the worst lots, and of the next lot."""
    shown = [(with_noun("lot", lot), figures) for lot, figures in _worst_first(output)[:_MAX_LOTS_DRAWN]]
    shown.append(("next lot", output.figures))
    rows = Rows(
        [name for name, _ in shown],
        [figures.mean.value for _, figures in shown],
        [figures.lower.value for _, figures in shown],
        [(len(shown) - 1, value) for value in _required_reliabilities(assessment, step.spec.name)],
    )
    which = f"The worst {_MAX_LOTS_DRAWN} lots" if len(output.lots) > _MAX_LOTS_DRAWN else "Each lot"
    return [
        rows_chart(f"{which} of `{step.spec.target}`, and the next lot", rows, chart_form(assessment, step.spec.name))
    ]


GROWTH = Section(_describe_growth, _growth_tables, _growth_charts)
LOTS = Section(_describe_lots, _lots_tables, _lots_charts)
