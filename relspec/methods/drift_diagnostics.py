"""Tests of the assumptions behind a fitted drift: a straight trend, a valid acceleration, and constant, normal scatter.

Every test gives each batch its own line and each temperature its own slope, except where that is what it tests. So
one kind of misfit does not set off the tests for the others. `regression.py` defines *time* and *equivalent age*.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.methods.linear_models import LinearModel, indicators
from relspec.methods.marginals import Floats
from relspec.methods.normality import resolution, shapiro_p_value
from relspec.methods.regression import Drift, Points
from relspec.methods.tolerance import margin_of
from relspec.quantities import Probability

# The fewest residual degrees of freedom with which the distribution of the scatter is tested.
_FEWEST_FOR_NORMALITY = 6


class Bend(NamedTuple):
    """The p-values of the tests for a trend that bends towards a limit, and for one that bends away from it."""

    towards: float
    away: float


class SlopeDifference(NamedTuple):
    """The points of one temperature drift at another rate than the acceleration gives them."""

    stored_at: float
    # Both are per unit of time, at the service temperature.
    slope: float
    slope_of_others: float
    p_value: float


class DriftDiagnostics:
    """The tests of one fitted drift."""

    def __init__(self, drift: Drift, points: Points) -> None:
        self._drift, self._points = drift, points
        self.values = np.log(points.values) if drift.exponential else points.values
        times = points.equivalent_ages(drift.acceleration) ** drift.worst.power
        self._last_time = float(times.max())
        self._times = times / self._last_time
        batches = indicators(np.array(points.batches))
        self._lines = np.hstack([batches, batches * self._times[:, None]])
        # Its sign is that of the drift, and its size differs between batches as their slopes do.
        slopes = {line.batch: line.slope for line in drift.lines}
        self._trend = self._times * np.array([slopes.get(batch, drift.worst.slope) for batch in points.batches])
        by_temperature = indicators(points.stored_at)
        self.design = np.hstack([self._lines, by_temperature * self._trend[:, None]])

    def bend(self) -> Bend:
        """Test a quadratic term and a shift at the last age, each by a one-sided t test, with Bonferroni's rule.

        With two limits, a trend that slows down bends towards the limit that it is leaving. That counts as a bend
        away, unless the curve would reach that limit within the shelf life.
        """
        model = LinearModel(self.design, self.values)
        quadratic, shift = (model.added_term(term) for term in (self._times**2, (self._times == 1).astype(float)))
        tests = [test for test in (quadratic, shift) if test]
        towards, away = [], []
        for sign, limit in zip((-1, 1), self._drift.limits, strict=True):
            p_values = [p_value if sign > 0 else 1 - p_value for _, p_value in tests]
            if math.isfinite(limit) and not self._is_leaving(sign, limit, quadratic[0] if quadratic else 0.0):
                towards += p_values
            else:
                away += p_values
        return Bend(_adjusted(towards), _adjusted(away))

    def at_last_age(self) -> tuple[float, float]:
        """Return the mean of the oldest points, and the value that straight lines give them."""
        is_last = self._times == 1
        observed, residual = (
            self.values[is_last].mean(),
            LinearModel(self.design, self.values).residuals[is_last].mean(),
        )
        if self._drift.exponential:
            return math.exp(observed), math.exp(min(observed - residual, 700))
        return float(observed), float(observed - residual)

    def _is_leaving(self, sign: int, limit: float, curvature: float) -> bool:
        """Return whether the trend clearly moves away from a limit, and its curve stays clear of that limit."""
        drift, line = self._drift, self._drift.worst
        if -sign * line.slope < 3 * drift.sd / math.sqrt(line.sxx) or not all(map(math.isfinite, drift.limits)):
            return False
        age = max(drift.shelf_life, drift.last_age)
        time = age**line.power / self._last_time
        return sign * (float(line.at(age)) + curvature * time * (time - 1) - limit) < 0

    def slope_difference(self, is_fitted: bool, both_ways: bool) -> SlopeDifference | None:
        """Return the temperature whose slope differs most from the others' after acceleration, if any can be tested.

        A stated acceleration is optimistic for cool storage only if cooler points drift faster than it says. Unless
        `both_ways` is set, only that is tested. A fitted energy can be tested only with three temperatures or more.
        """
        acceleration, stored_at = self._drift.acceleration, self._points.stored_at
        temperatures = np.unique(stored_at[self._times > 0]).tolist()
        if acceleration is None or len(temperatures) < 2:
            return None
        stress = np.array([acceleration.thermal_stress(kelvin) for kelvin in stored_at.tolist()])
        design = np.column_stack([self._lines, stress * self._trend]) if is_fitted else self._lines
        model, found = LinearModel(design, self.values), []
        for kelvin in sorted(temperatures, key=acceleration.thermal_stress)[:-1]:
            chosen = stored_at == kelvin if is_fitted else stress <= acceleration.thermal_stress(kelvin)
            if test := model.added_term(self._trend * chosen):
                p_value = 2 * min(test[1], 1 - test[1]) if is_fitted or both_ways else test[1]
                found.append(SlopeDifference(kelvin, *self._slopes(chosen), p_value))
        if not found:
            return None
        worst = min(found, key=lambda each: each.p_value)
        return worst._replace(p_value=_adjusted([each.p_value for each in found]))

    def _slopes(self, chosen: NDArray[np.bool_]) -> tuple[float, float]:
        """Return the slopes of the chosen points and of the others, from the intercept of each batch."""
        intercepts = self._lines[:, : self._lines.shape[1] // 2]
        design = np.column_stack([self._times * chosen, self._times * ~chosen, intercepts])
        own, others = np.linalg.lstsq(design, self.values, rcond=None)[0][:2] / self._last_time
        return float(own), float(others)

    @cached_property
    def flexible_design(self) -> Floats:
        """The design with two terms for curvature added, if there are enough points, so that no bend is left."""
        curved = np.column_stack([self.design, self._times**2, np.sqrt(self._times)])
        return curved if LinearModel(curved, self.values).freedom >= _FEWEST_FOR_NORMALITY else self.design

    def growing_scatter(self) -> tuple[float, float, float]:
        """Return the p-value for a scatter that grows with age, and the sds of the younger and the older points."""
        model = LinearModel(self.flexible_design, self._unrounded)
        is_older = self._times > min(np.median(self._times), self._times[self._times < 1].max(initial=0.0))
        scale = len(self._times) / max(model.freedom, 1)
        younger, older = (math.sqrt(scale * np.mean(model.residuals[rows] ** 2)) for rows in (~is_older, is_older))
        return model.growing_scatter(self._times), younger, older

    def normality(self) -> float | None:
        """Return the p-value of the Shapiro–Wilk test of the residuals, or None if there are too few of them."""
        model = LinearModel(self.flexible_design, self._unrounded)
        if model.freedom < _FEWEST_FOR_NORMALITY or not model.has_scatter:
            return None
        return shapiro_p_value(model.standardised_residuals())

    @cached_property
    def _unrounded(self) -> Floats:
        """The values, with reproducible random noise added if the gauge is coarse.

        If the step is larger than the scatter, rounding is all that the residuals show, and that is not normal. So
        normal noise of half a step is added, which hides the steps and cannot itself set off a test.
        """
        values, step = self._points.values, resolution(self._points.values)
        model = LinearModel(self.flexible_design, values)
        if not model.has_scatter or step < 0.3 * math.sqrt(model.squares / model.freedom):
            return self.values
        # The noise must not depend on the order of the rows. Its seed comes from the readings, because one fixed
        # sequence would by chance resemble a growing scatter, or an outlier, in every drift of some size.
        order = np.lexsort((values, np.array(self._points.batches), self._points.stored_at, self._points.ages))
        readings = np.round((values[order] - values.min()) / step)
        random = np.random.default_rng(zlib.crc32(readings.astype("<f8").tobytes()))
        noise = np.empty(len(values))
        noise[order] = 0.5 * step * random.standard_normal(len(values))
        return np.asarray(self.values + (noise / values if self._drift.exponential else noise))


def _adjusted(p_values: Sequence[float]) -> float:
    """Return the smallest p-value, adjusted by Bonferroni's rule."""
    return min(1.0, len(p_values) * min(p_values)) if p_values else 1.0


def favourable_crossing(drift: Drift, age: float, confidence: float) -> float | None:
    """Return the first age, up to `age`, at which even the most favourable confidence band of a line is past a limit.

    Return None if there is no such age. With several batches, the confidence allows for their number.
    """
    from scipy.special import stdtrit

    t_value = -float(stdtrit(drift.freedom, (1 - confidence) / len(drift.lines)))
    ages, (lower, upper) = np.linspace(0, age, 1001), drift.limits
    is_past = np.zeros(len(ages), np.bool_)
    for line in drift.lines:
        width = t_value * drift.sd * np.sqrt(line.leverage(ages))
        is_past |= (line.at(ages) + width < lower) | (line.at(ages) - width > upper)
    return float(ages[is_past.argmax()]) if is_past.any() else None


def probability_within_limits(drift: Drift, age: float, share: Probability) -> float:
    """Return an upper bound on the probability that a `share` of the units is inside each limit up to an age.

    A share of one half asks about the mean. At one age, the probability for one line and one limit is given by the
    non-central t distribution, as for a tolerance limit. The least of these is returned.
    """
    from scipy.special import nctdtr

    ages, (lower, upper), needed = np.linspace(0, age, 101), drift.limits, margin_of(share)
    least = 1.0
    for line in drift.lines:
        centres, errors = line.at(ages), np.sqrt(line.leverage(ages))
        margins = np.clip(np.minimum(centres - lower, upper - centres) / max(drift.sd, 1e-100), -1e6, 1e6)
        probabilities = nctdtr(drift.freedom, needed / errors, margins / errors)
        # The library gives no result far out in either tail.
        least = min(least, float(np.where(np.isnan(probabilities), margins > needed, probabilities).min()))
    return least
