"""This module defines the life model that a `drift` analysis supplies.

A drift is a regression of a measured parameter on age. A unit works while that parameter is within its limits.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar

from relspec.life_models.life_model import Caution, LifeModel, Numbers, Output, Parameter, Unknown, ln
from relspec.life_models.normal_tails import normal_deviate
from relspec.quantities import Probability, digits

if TYPE_CHECKING:
    from relspec.methods.regression import Drift

# This avoids division by zero when the data lie exactly on a line.
_MIN_SD = 1e-150
# Tests of new units treat the fraction out of limits as known. Above this fraction, the user is warned of that.
_NOTICEABLE_WHEN_NEW = 1e-3


class WithinLimits(LifeModel):
    """S is the probability that a normally distributed parameter is within its limits, given its trend with age.

    At each age, the worst batch is used. The posterior of the regression is the prior of the unknowns.
    """

    name = "drift"
    description = "S is the probability that the parameter of a `drift` is within its limits"
    is_analysis = True
    starts_from_one = False
    assumption = (
        "A unit of {} fails when its drifting parameter is outside the limits. That parameter is "
        "normally distributed about the trend."
    )
    parameters: ClassVar = {"drift": Parameter("the analysis", from_analyses=("drift",))}

    @property
    def _drift(self) -> Drift:
        return self.given["drift"]

    @property
    def own_unknowns(self) -> tuple[Unknown, ...]:
        """Return the unknowns for the errors of the trend's height and slope, and for the residual variance."""
        # With this prior, −ln u is distributed as χ²/ν, like the ratio of the fitted variance to the true variance.
        half_freedom = 1.0 if self.awaits_analysis else self._drift.freedom / 2
        scatter = Unknown("scatter", is_level=True, prior=(half_freedom, 1.0, half_freedom))
        return Unknown("height of the trend", is_level=True), Unknown("slope of the trend", is_level=True), scatter

    @property
    def constants(self) -> Numbers:
        """Return a placeholder, because the formula receives the regression through `terms`."""
        return [0.0]

    def terms(self, age: float) -> Numbers:
        """Return the lower and upper limits relative to the trend, and two standard errors of the trend at this age.

        The first standard error is due to the height of the trend, and the second to its slope. All four numbers are
        in units of the fitted residual standard deviation.
        """
        line = self._drift.worst_at(age)
        low, high = ((limit - float(line.at(age))) / max(self._drift.sd, _MIN_SD) for limit in self._drift.limits)
        return [low, high, *line.standard_errors(age)]

    @staticmethod
    def coefficients(constants: Numbers, unknowns: Numbers, out: Output) -> None:
        """Fill `out` with the standardised errors of height and slope, and the ratio of fitted to true sd."""
        out[0], out[1], out[2] = normal_deviate(unknowns[0]), normal_deviate(unknowns[1]), math.exp(unknowns[2] / 2)

    @staticmethod
    def log_hazard(coefficients: Numbers, terms: Numbers) -> float:
        """Return ln(−ln S), where S is the normal probability between the two limits."""
        height_deviate, slope_deviate, sd_ratio = coefficients[0], coefficients[1], coefficients[2]
        lower_limit, upper_limit, height_error, slope_error = terms[0], terms[1], terms[2], terms[3]
        trend_error = height_deviate * height_error + slope_deviate * slope_error
        low = (lower_limit * sd_ratio - trend_error) / math.sqrt(2)
        high = (upper_limit * sd_ratio - trend_error) / math.sqrt(2)
        outside = (math.erfc(-low) + math.erfc(high)) / 2
        if outside < 0.5:
            return ln(-math.log1p(-outside))
        # Subtract the two smaller tails, to avoid cancellation when S is near 0.
        twice_inside = math.erfc(low) - math.erfc(high) if low > 0 else math.erfc(-high) - math.erfc(-low)
        return ln(-ln(twice_inside / 2))

    def when_new(self) -> Probability:
        """Return the mean of S(0), from the Student t predictive distribution of a new unit's parameter."""
        from scipy.special import stdtr

        low, high, height_error, slope_error = self.terms(0.0)
        scale, freedom = math.hypot(1, height_error, slope_error), self._drift.freedom
        return Probability.of_failure(float(stdtr(freedom, low / scale) + stdtr(freedom, -high / scale)))

    @property
    def last_data_age(self) -> float | None:
        """Return the greatest age at which the drifting parameter was measured."""
        return self._drift.last_age

    def cautions(self, is_tested: bool) -> Iterator[Caution]:
        """Yield a warning if new units were tested and a noticeable fraction of them is out of limits."""
        if is_tested and (outside := self.when_new().complement) > _NOTICEABLE_WHEN_NEW:
            message = (
                f"{digits.percent(outside)} of the units of `{{}}` are outside the limits when new, and the "
                "analysis of its tests assumes that this share is exact"
            )
            yield Caution(message, "measure more new units, to estimate that share better")
