"""The likelihood of destructive inspections, and its maximum.

Each law is a link of `level + offset(age)`, where `level` alone fixes S at the oldest inspected age.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from relspec.methods.life import Floats

PARAMETERS = {
    "exponential": ("rate",),
    "weibull": ("scale", "shape"),
    "lognormal": ("median", "sigma"),
    "delayed": ("rate", "onset", "growth"),
}


class Inspections(NamedTuple):
    """Totals by age, youngest first. Units inspected at age 0 tell nothing of ageing, and are left out."""

    ages: Floats
    trials: Floats
    failures: Floats

    @staticmethod
    def pooled(rows: Iterable[tuple[float, int, int]]) -> Inspections:
        table = np.array([row for row in rows if row[0] > 0 and row[1]], np.float64)
        ages, index = np.unique(table[:, 0], return_inverse=True)
        return Inspections(ages, *(np.bincount(index, column).astype(float) for column in table.T[1:]))

    @property
    def sound(self) -> Floats:
        return self.trials - self.failures


def log_survival(law: str, predictor: Floats) -> tuple[Floats, Floats]:
    """ln S and ln(1 − S)."""
    if law == "lognormal":
        from scipy.special import log_ndtr

        return log_ndtr(-predictor), log_ndtr(predictor)
    hazard = np.exp(np.clip(predictor, -600, 300))
    return -hazard, np.log(-np.expm1(-hazard))


def log_density(law: str, predictor: Floats) -> Floats:
    """The logarithm of the slope of 1 − S."""
    if law == "lognormal":
        return -(predictor**2 + np.log(2 * np.pi)) / 2
    return np.clip(predictor, -600, 300) - np.exp(np.clip(predictor, -600, 300))


def maximum_likelihood(law: str, data: Inspections) -> dict[str, float | None]:
    """The law's parameters and `log_likelihood`; all None where there is no single maximum."""
    found = None
    if data.failures.any() and data.sound.any() and len(data.ages) >= len(PARAMETERS[law]):
        found = _delayed(data) if law == "delayed" else _linear(law, data)
    names = (*PARAMETERS[law], "log_likelihood")
    if found is None or not np.isfinite(found).all():
        return dict.fromkeys(names)
    return dict(zip(names, map(float, found), strict=True))


def _linear(law: str, data: Inspections) -> tuple[float, ...] | None:
    """The predictor is linear in ln(age) and the likelihood concave, so Fisher scoring finds the one maximum."""
    oldest = data.ages[-1]
    log_ages = np.log(data.ages / oldest)
    failing, surviving = data.ages[data.failures > 0], data.ages[data.sound > 0]
    if law != "exponential" and (surviving.max() <= failing.min() or failing.max() <= surviving.min()):
        return None
    design = np.stack([np.ones_like(log_ages), log_ages], axis=1)[:, : len(PARAMETERS[law])]
    offset = log_ages * (law == "exponential")

    def likelihood(coefficients: Floats) -> float:
        works, fails = log_survival(law, design @ coefficients + offset)
        return float(data.sound @ works + data.failures @ fails)

    coefficients = np.zeros(design.shape[1])
    for _ in range(1000):
        predictor = design @ coefficients + offset
        (works, fails), slope = log_survival(law, predictor), log_density(law, predictor)
        rising, falling = np.exp(slope - fails), np.exp(np.minimum(slope - works, 300))
        score = design.T @ (data.failures * rising - data.sound * falling)
        step = np.linalg.lstsq((design.T * data.trials * rising * falling) @ design, score, rcond=None)[0]
        reached = likelihood(coefficients)
        while np.abs(step).max() > 1e-10 and not likelihood(coefficients + step) > reached:
            step /= 2
        coefficients += step
        if np.abs(step).max() <= 1e-10:
            break
    else:
        return None
    if law == "exponential":
        return np.exp(coefficients[0]) / oldest, likelihood(coefficients)
    level, steepness = coefficients
    if steepness <= 1e-6 or abs(level / steepness) > 400:
        return None
    return (
        oldest * np.exp(-level / steepness),
        steepness if law == "weibull" else 1 / steepness,
        likelihood(coefficients),
    )


def _delayed(data: Inspections) -> tuple[float, ...] | None:
    """Concave in the rate and growth but not in the onset, which is therefore searched interval by interval."""
    from scipy.optimize import minimize

    ages = data.ages / data.ages[-1]
    unit, weight = data.failures.sum() / (data.trials @ ages), data.failures.sum()

    def cost(point: Floats) -> tuple[float, Floats]:
        rate, onset, wear = point
        worn = np.maximum(ages - onset, 0) / (1 - onset)
        hazard = np.maximum(unit * (rate * ages + wear * worn**2), 1e-12 * unit)
        failing = -np.expm1(-hazard)
        slope = unit * (data.failures * np.exp(-hazard) / failing - data.sound)
        by_onset = 2 * wear * worn * (worn - 1) / (1 - onset)
        likelihood = data.failures @ np.log(failing) - data.sound @ hazard
        return -likelihood / weight, -np.array([slope @ ages, slope @ by_onset, slope @ worn**2]) / weight

    def best(low: float, high: float) -> tuple[float, Floats]:
        bounds = [(0, None), (low, high), (0, None)]
        start = np.array([0.5, (low + high) / 2, 1.0])
        found = minimize(cost, start, jac=True, bounds=bounds, method="L-BFGS-B", options={"ftol": 1e-15, "gtol": 1e-9})
        return float(found.fun), found.x

    edges = np.concatenate([[0], ages[np.unique(np.linspace(0, len(ages) - 2, 12).round().astype(int))]])
    least, (rate, onset, wear) = min(map(best, edges[:-1], edges[1:]), key=lambda found: found[0])
    # With one age past the onset, any onset in the last interval fits as well as any other.
    tied = (best(ages[-2], ages[-2])[0] - least) * weight < 1e-6
    informative = (ages > onset) & (data.sound > 0)
    if tied or wear <= 0 or not informative.any() or (rate <= 0 and informative.sum() < 2):
        return None
    oldest = data.ages[-1]
    return unit * rate / oldest, onset * oldest, 2 * unit * wear / ((1 - onset) * oldest) ** 2, -least * weight
