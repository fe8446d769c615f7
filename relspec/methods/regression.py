"""Shelf life from a drifting parameter (Shyshanov, Liubarets, Shatrov and Horbachevskyi; batches by ICH Q1E)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relspec.methods.marginals import Floats
from relspec.methods.searching import last_true

POOLING_LEVEL = 0.25


class Line(NamedTuple):
    """A fitted line, with what its leverage needs: h = 1/points + (age − mean_age)²/sxx."""

    batch: str
    mean_age: float
    mean_value: float
    slope: float
    points: int
    sxx: float

    def at(self, age: Floats | float) -> Floats:
        return self.mean_value + self.slope * (np.asarray(age) - self.mean_age)

    def leverage(self, age: Floats | float) -> Floats:
        return 1 / self.points + (np.asarray(age) - self.mean_age) ** 2 / self.sxx


class _Fit(NamedTuple):
    lines: tuple[Line, ...]
    squares: float
    freedom: int


@dataclass(frozen=True, eq=False)
class Drift:
    """Lines, `sd` and `limits` are of the value's logarithm when `exponential`. A missing limit is infinite."""

    lines: tuple[Line, ...]
    sd: float
    freedom: int
    limits: tuple[float, float]
    exponential: bool
    band: str
    t_value: float
    last_age: float
    max_extension: float
    pooling: str | None
    # Of the tests for equal slopes and then equal intercepts, as far as they were made.
    p_values: tuple[float, ...]

    def half_width(self, line: Line, age: Floats | float) -> Floats:
        leverage = line.leverage(age)
        squared = {"prediction": 1 + leverage, "mean": leverage, "constant": np.ones_like(leverage)}[self.band]
        return self.t_value * self.sd * np.sqrt(squared)

    def _room(self, line: Line, age: float) -> float:
        centre = float(line.at(age))
        return min(centre - self.limits[0], self.limits[1] - centre) - float(self.half_width(line, age))

    def crossing_of(self, line: Line) -> float | None:
        """The room left to the nearer limit is concave in age, so it runs out once at most."""
        low, high = 0.0, self.last_age
        if self._room(line, low) <= 0:
            return 0.0
        while self._room(line, high) > 0:
            low, high = high, 2 * high
            if high > 1e12 * self.last_age:
                return None
        return last_true(lambda age: self._room(line, age) > 0, low, high)

    def worst_at(self, age: float) -> Line:
        return min(self.lines, key=lambda line: self._room(line, age))

    @cached_property
    def worst(self) -> Line:
        def urgency(line: Line) -> tuple[float, float]:
            crossing = self.crossing_of(line)
            return math.inf if crossing is None else crossing, self._room(line, self.last_age)

        return min(self.lines, key=urgency)

    @cached_property
    def crossing(self) -> float | None:
        return self.crossing_of(self.worst)

    @property
    def shelf_life(self) -> float:
        return min(math.inf if self.crossing is None else self.crossing, self.last_age + self.max_extension)

    @property
    def extension(self) -> float:
        return max(0.0, self.shelf_life - self.last_age)

    @property
    def has_no_scatter(self) -> bool:
        return self.sd <= 1e-12 * max(abs(line.mean_value) for line in self.lines)


def chance_of_bend(drift: Drift, ages: Floats, values: Floats, batches: Sequence[str]) -> float:
    """That straight lines would bend as far towards a limit: along a curve, or at the last age alone."""
    from scipy.special import stdtr

    values, labels = np.log(values) if drift.exponential else values, np.array(batches)
    groups = {batch: labels == batch for batch in dict.fromkeys(batches)}

    def residuals(of: Floats) -> Floats:
        left = np.empty(len(of))
        for line, rows in zip(_fit(ages, of, groups, False).lines, groups.values(), strict=True):
            left[rows] = of[rows] - line.at(ages[rows])
        return left

    left, freedom = residuals(values), len(ages) - 2 * len(groups) - 1
    signs = [sign for sign, limit in zip((-1, 1), drift.limits, strict=True) if math.isfinite(limit)]
    if freedom < 1 or left @ left <= len(left) * (1e-9 * np.abs(values).max()) ** 2:
        return 1.0
    tails = []
    for shape in np.array([(ages / ages.max()) ** 2, ages == ages.max()]):
        bend = residuals(shape)
        if bend @ bend > 1e-12:
            explained = float(left @ bend) / math.sqrt(bend @ bend)
            t_value = explained / math.sqrt(max(float(left @ left) - explained**2, 1e-300) / freedom)
            tails += [float(stdtr(freedom, -sign * t_value)) for sign in signs]
    return min(1.0, len(tails) * min(tails)) if tails else 1.0


def fit_drift(
    ages: Floats,
    values: Floats,
    batches: Sequence[str],
    *,
    limits: tuple[float | None, float | None],
    exponential: bool,
    band: str,
    risk: float,
    sides: int | None,
    max_extension: float,
) -> Drift:
    from scipy.special import fdtrc, stdtrit

    values = np.log(values) if exponential else values
    lower, upper = (math.log(limit) if exponential and limit is not None else limit for limit in limits)
    labels = np.array(batches)
    groups = {batch: labels == batch for batch in dict.fromkeys(batches)}
    fit, pooling, p_values = _fit(ages, values, groups, False), "separate" if len(groups) > 1 else None, []
    # What rounding leaves of a perfect fit must not decide a test.
    noise = len(ages) * (1e-13 * np.abs(values).max()) ** 2 + 1e-300
    simpler = {"common_slope": (groups, True), "pooled": ({"": np.ones(len(ages), bool)}, False)}
    for name, model in simpler.items() if pooling else ():
        reduced = _fit(ages, values, *model)
        ratio = max(reduced.squares - fit.squares - noise, 0) / (len(groups) - 1) / (fit.squares + noise) * fit.freedom
        p_values.append(float(fdtrc(len(groups) - 1, fit.freedom, ratio)))
        if p_values[-1] < POOLING_LEVEL:
            break
        fit, pooling = reduced, name
    tails = sides or (lower is not None) + (upper is not None)
    return Drift(
        fit.lines,
        math.sqrt(fit.squares / fit.freedom),
        fit.freedom,
        (-math.inf if lower is None else lower, math.inf if upper is None else upper),
        exponential,
        band,
        -float(stdtrit(fit.freedom, risk / tails)),
        float(ages.max()),
        max_extension,
        pooling,
        tuple(p_values),
    )


def _fit(ages: Floats, values: Floats, groups: dict[str, np.ndarray], common_slope: bool) -> _Fit:
    centred = [(ages[rows] - ages[rows].mean(), values[rows] - values[rows].mean()) for rows in groups.values()]
    sums = np.array([(x @ x, x @ y) for x, y in centred])
    if common_slope:
        sums[:] = sums.sum(axis=0)
    lines = tuple(
        Line(batch, float(ages[rows].mean()), float(values[rows].mean()), float(sxy / sxx), int(rows.sum()), float(sxx))
        for (batch, rows), (sxx, sxy) in zip(groups.items(), sums, strict=True)
    )
    squares = sum(((y - line.slope * x) ** 2).sum() for line, (x, y) in zip(lines, centred, strict=True))
    return _Fit(lines, float(squares), len(ages) - len(groups) - (1 if common_slope else len(groups)))
