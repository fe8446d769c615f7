"""Presents the `forecast` analysis, which predicts the number of failures in a number of future missions."""

from __future__ import annotations

import math

import numpy as np

from relspec.assessment.plot_data import PlotData
from relspec.assessment.result import Assessment
from relspec.circuit.array_types import Ints
from relspec.plan.analyses.forecast import ForecastOutput, ForecastStep
from relspec.quantities import digits
from relspec.report.analyses.forecast_fleet import FLEET_SECTION
from relspec.report.analyses.interface import Description, PlanPreview, Section
from relspec.report.presentation import Chart, Columns, Table

_MAX_COLUMNS, _MAX_ROWS = 150, 8


def _describe(step: ForecastStep, preview: PlanPreview) -> Description:
    is_known = not preview.exactness(step.scenario).is_uncertain(step.bound.reference)
    is_beta = preview.posterior.plain_beta(step.bound.reference) is not None
    is_exact = is_known or is_beta
    reason = "a formula gives the probability of each number of failures"
    if not is_exact:
        reason += " at each sampled reliability"
    return Description(f"all the evidence on `{step.spec.target}`", is_exact, reason)


def _counts_shown(step: ForecastStep, output: ForecastOutput, max_length: int) -> Ints:
    """Return at most `max_length` evenly spaced numbers of failures, covering all but 0.1% of each tail."""
    missions = step.spec.missions
    first, last = np.minimum(np.searchsorted(np.cumsum(output.distribution), [0.001, 0.999]), missions)
    # The range goes up to at least two failures, if there are that many missions.
    counts = np.arange(first, max(last, min(missions, 2)) + 1)
    return counts[:: math.ceil(len(counts) / max_length)]


def _tables(step: ForecastStep, output: ForecastOutput, assessment: Assessment) -> list[Table]:
    """Return the table of the probabilities of exactly, and of at most, some numbers of failures."""
    at_most = np.minimum(np.cumsum(output.distribution), 1)
    rows = [
        (
            f"{count:,}",
            digits.percent(output.distribution[count], output.error),
            digits.percent(at_most[count], output.error),
        )
        for count in map(int, _counts_shown(step, output, _MAX_ROWS))
    ]
    return [Table("The probability of each number of failures", ("Failures", "Exactly", "At most"), rows)]


def _charts(step: ForecastStep, output: ForecastOutput, assessment: Assessment, plots: PlotData) -> list[Chart]:
    """Return the bar chart of the distribution of the number of failures."""
    counts = _counts_shown(step, output, _MAX_COLUMNS)
    caption = f"Failures of `{step.spec.target}` in {digits.counted(step.spec.missions, 'mission')}"
    return [
        Chart(
            caption,
            "Failures",
            "Probability",
            [Columns(counts.astype(float), output.distribution[counts])],
            integer_x=True,
        )
    ]


SECTION = {"missions": Section(_describe, _tables, _charts), "fleet": FLEET_SECTION}
