"""Presents the `sensitivity` analysis: its shots in order, its response curve, and its all-fire and no-fire levels."""

from __future__ import annotations

import numpy as np

from relspec.assessment.plot_data import PlotData
from relspec.assessment.result import Assessment
from relspec.methods.sensitivity.threshold_posterior import ThresholdPosterior
from relspec.methods.tolerance import margin_of, reliability_of
from relspec.model.analyses.sensitivity import SensitivitySpec
from relspec.plan.analyses.sensitivity import SensitivityOutput, SensitivityStep
from relspec.quantities import digits
from relspec.report.analyses.interface import Description, PlanPreview, Section
from relspec.report.presentation import Band, Chart, Dots, Line, Mark, Rule, Table

_MOST_DOTS = 400
# The response curve shows the observed share of responses in at most this many groups of neighbouring levels.
_MOST_GROUPS = 12
_CURVE_POINTS = 17


def _describe(step: SensitivityStep, preview: PlanPreview) -> Description:
    spec = step.spec
    inputs = f"{digits.counted(spec.unit_count, 'shot')} at {digits.counted(len(spec.levels), 'level')}"
    if not spec.has_posterior:
        return Description(
            inputs, True, "with fewer than two levels, only the next level is computed, by Neyer's method"
        )
    return Description(inputs, True, f"the posterior of a {spec.distribution} threshold is integrated on a grid")


def _tables(step: SensitivityStep, output: SensitivityOutput, assessment: Assessment) -> list[Table]:
    """Return the table that compares the posterior's bounds with the likelihood-ratio bounds, if there is a fit."""
    spec, shown = step.spec, assessment.analyses[step.spec.name].shown
    if output.fit is None:
        return []
    rows = [
        (method, *(shown.get(f"{key}{suffix}", "unbounded") for key in ("no_fire", "all_fire")))
        for method, suffix in (("Posterior", ""), ("Likelihood ratio (for comparison only)", "_lr"))
    ]
    caption = (
        f"Levels for a reliability of {digits.stated(spec.reliability)}, with "
        f"{digits.stated_percent(spec.confidence)} confidence"
    )
    return [Table(caption, ("Method", "No-fire", "All-fire"), rows)]


def _charts(step: SensitivityStep, output: SensitivityOutput, assessment: Assessment, plots: PlotData) -> list[Chart]:
    charts = [_shots_in_order(step.spec, output)] if step.spec.data else []
    return [*charts, _response_curve(step.spec, output, output.posterior)] if output.posterior else charts


def _shots_in_order(spec: SensitivitySpec, output: SensitivityOutput) -> Chart:
    """Return the chart of each shot's level against its number. In a row of several units, the responses come first."""
    levels = np.array([point.value for point in spec.data])
    units, responses = np.array([(point.units, point.responses) for point in spec.data], float).T
    ends = np.cumsum(units)
    numbers = np.unique(np.linspace(1, spec.unit_count, min(spec.unit_count, _MOST_DOTS)).round())
    rows = np.searchsorted(ends, numbers)
    responded = numbers - (ends - units)[rows] <= responses[rows]
    marks: list[Mark] = [
        Dots(numbers[chosen], levels[rows][chosen], label, group)
        for group, (label, chosen) in enumerate((("response", responded), ("no response", ~responded)))
        if chosen.any()
    ]
    if output.next_level is not None:
        marks.append(Dots([spec.unit_count + 1], [output.next_level], "next level", 2))
    caption = f"The shots of `{spec.name}`, in order"
    if spec.unit_count > _MOST_DOTS:
        caption += f" ({len(numbers):,} of {spec.unit_count:,}, evenly spaced)"
    return Chart(caption, "Shot", "Level", marks, integer_x=True, log_y=spec.is_logarithmic)


def _response_curve(spec: SensitivitySpec, output: SensitivityOutput, posterior: ThresholdPosterior) -> Chart:
    """Return the chart of the probability of a response against the level, with its band and both bounds.

    The band is formed from bounds on the level that gives each probability, so it ends at the two reported levels.
    """
    reach, score = max(abs(margin_of(spec.reliability)), 2.0), abs(margin_of(spec.confidence))
    zs = np.linspace(-reach, reach, _CURVE_POINTS)
    earliest, median, latest = ([posterior.level_quantile(z, each) for z in zs] for each in (-score, 0.0, score))
    grid = np.unique([*earliest, *median, *latest, *np.linspace(earliest[0], latest[-1], 100)])
    high, middle, low = (
        [reliability_of(z).value for z in np.interp(grid, levels, zs)] for levels in (earliest, median, latest)
    )
    x = [spec.unscaled(level) for level in grid]
    marks: list[Mark] = [
        Band(x, low, high, f"{digits.stated_percent(spec.confidence)} confidence bounds"),
        Line(x, middle, "posterior median"),
        _observed_shares(spec),
    ]
    for label, level in zip(("all-fire", "no-fire"), output.bounds, strict=True):
        if level is not None:
            marks.append(Rule("x", level, label, demand=False))
    marks += [Rule("x", limit, key) for key, limit in spec.limits.items() if isinstance(limit, float)]
    return Chart(
        f"Response curve of `{spec.name}`", "Level", "Probability of a response", marks, log_x=spec.is_logarithmic
    )


def _observed_shares(spec: SensitivitySpec) -> Dots:
    """Return the share of responses at each level or, if there are many levels, in groups of about equal size."""
    levels, responses, trials = np.array(sorted(spec.scaled_rows)).T
    groups = np.unique(levels, return_inverse=True)[1]
    label = "observed"
    if len(spec.levels) > _MOST_GROUPS:
        units_below = np.cumsum(np.bincount(groups, trials)) - np.bincount(groups, trials)
        count = min(_MOST_GROUPS, spec.unit_count // 4)
        groups = np.unique(units_below * count // spec.unit_count, return_inverse=True)[1][groups]
        label = "observed, in groups"
    units = np.bincount(groups, trials)
    centres = [spec.unscaled(level) for level in np.bincount(groups, levels * trials) / units]
    return Dots(centres, np.bincount(groups, responses) / units, label, 1)


SECTION = Section(_describe, _tables, _charts)
