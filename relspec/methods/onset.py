"""The onset of wear from observed failure rates, by least squares over the whole range of ages."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from relspec.methods.marginals import Floats


class HazardFit(NamedTuple):
    """rate + slope·t, plus growth·(t − onset) from the onset on. `onset` is None when the rates show no bend."""

    rate: float
    slope: float
    onset: float | None
    growth: float

    def at(self, ages: Floats) -> Floats:
        return self.rate + self.slope * ages + self.growth * np.maximum(ages - (self.onset or 0.0), 0)


def fit_hazard(ages: Floats, rates: Floats, linear: bool) -> HazardFit:
    """The best onset is at an observed age, or where the separate fits of the two sides meet (Hudson, 1966)."""
    span, distinct = ages.max(), np.unique(ages)
    base = [np.ones_like(ages), ages / span][: 1 + linear]

    def solve(*columns: Floats) -> tuple[float, Floats]:
        design = np.stack([*base, *columns], axis=1)
        coefficients = np.linalg.lstsq(design, rates, rcond=None)[0].astype(np.float64)
        return float(((design @ coefficients - rates) ** 2).sum()), coefficients

    candidates = list(distinct[int(linear) : -1])
    for left, right in pairwise(distinct[int(linear) : -1]):
        after = (ages > left).astype(float)
        jump, steepness = solve(after, after * ages / span)[1][-2:]
        if abs(jump) < abs(steepness) and left < -jump / steepness * span < right:
            candidates.append(-jump / steepness * span)
    fits = [(*solve(np.maximum(ages - onset, 0) / span), onset) for onset in sorted(candidates)]
    noise = 1e-24 * float(rates @ rates)
    least = min(fit[0] for fit in fits)
    # Of equally good onsets, the earliest is the safe one.
    _, coefficients, onset = next(fit for fit in fits if fit[0] <= least * (1 + 1e-12) + noise)
    flat_squares, flat = solve()
    if flat_squares <= least * (1 + 1e-12) + noise:
        return HazardFit(float(flat[0]), float(flat[1] / span) if linear else 0.0, None, 0.0)
    slope = float(coefficients[1] / span) if linear else 0.0
    return HazardFit(float(coefficients[0]), slope, float(onset), float(coefficients[-1] / span))
