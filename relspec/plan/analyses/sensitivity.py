"""This module defines the step and the output of `sensitivity`. Every level here is in the user's own unit."""

from __future__ import annotations

from typing import NamedTuple

from relspec.methods.sensitivity.probit import ThresholdFit
from relspec.methods.sensitivity.threshold_posterior import ThresholdPosterior
from relspec.model.analyses.sensitivity import SensitivitySpec
from relspec.plan.analyses.with_limits import MarginStep
from relspec.quantities.figures import Figures

SensitivityStep = MarginStep[SensitivitySpec]


class FiringLevels(NamedTuple):
    """The bounds on the level at which nearly all units respond, and on the level at which nearly none do."""

    all_fire: float | None = None
    no_fire: float | None = None


class SensitivityOutput(NamedTuple):
    """What the shots show by themselves. With fewer than two levels there is at most a `next_level`."""

    # None if there is only one level and no first guesses.
    next_level: float | None
    # For lognormal thresholds, the parameters of the posterior and of the fit are in ln(level).
    posterior: ThresholdPosterior | None = None
    fit: ThresholdFit | None = None
    bounds: FiringLevels = FiringLevels()
    likelihood_ratio_bounds: FiringLevels = FiringLevels()
    # The reliability, if there is an `applied` or a `withstand` level.
    figures: Figures | None = None
