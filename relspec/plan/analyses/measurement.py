"""This module defines the step and the output of `measurement`, which compares measured values with limits."""

from __future__ import annotations

from typing import NamedTuple

from relspec.methods.weibull_values import WeibullFit
from relspec.model.analyses.measurement import MeasurementSpec
from relspec.plan.analyses.with_limits import MarginStep
from relspec.quantities.figures import Figures

MeasurementStep = MarginStep[MeasurementSpec]


class MeasurementOutput(NamedTuple):
    """This output gives what the values show by themselves. A measurement with no limits has only its fit."""

    # The p-value of the test of fit: Shapiro–Wilk, or Anderson–Darling for Weibull values. None with too few values.
    normality: float | None
    # The distance from the mean to the nearer limit, in standard deviations. Against a load, those of the difference.
    k: float | None = None
    # The tolerance factor that the stated `reliability` needs.
    k_needed: float | None = None
    figures: Figures | None = None
    weibull: WeibullFit | None = None
