"""Repeats the large dormant fleets of `fleet_coverage.py` without relspec, which allows many more programmes.

The posterior is tabulated on a grid, under the default prior: S at 12 years is uniform, and the shape is log-uniform.
The counts are so large that a normal distribution serves for the binomials. The first 300 programmes are the same.
"""

from bisect import bisect_left
from functools import cache

import numpy as np
from fleet_coverage import DEMAND_RATE, FLEET_AGES, FUTURES, INSPECTED_AGES, SCENARIOS, true_risk, unreliability
from scipy.special import ndtr

PROGRAMMES, UNITS = 5000, 250_000
# The cumulative hazard at 12 years, and the shape.
HAZARDS, SHAPES = (axis.ravel() for axis in np.meshgrid(np.geomspace(0.008, 0.5, 130), np.geomspace(0.5, 10, 60)))


def failing(age):
    return -np.expm1(-HAZARDS * (age / 12) ** SHAPES)


def risk(age):
    points, weights = np.polynomial.legendre.leggauss(5)
    waits = (points + 1) / 2
    densities = weights / 2 * DEMAND_RATE * np.exp(-DEMAND_RATE * waits)
    return sum(density * failing(age + wait) for wait, density in zip(waits, densities, strict=True))


RISKS = np.array([risk(age) for age in FLEET_AGES])
MEANS, DEVIATIONS = UNITS * RISKS.sum(axis=0), np.sqrt(UNITS * (RISKS * (1 - RISKS)).sum(axis=0))


@cache
def interval(failures, inspected):
    log_posterior = np.log(HAZARDS) - HAZARDS
    for age, count in zip(INSPECTED_AGES, failures, strict=True):
        log_posterior += count * np.log(failing(age)) - (inspected - count) * HAZARDS * (age / 12) ** SHAPES
    weights = np.exp(log_posterior - log_posterior.max())
    likely = weights > 1e-5

    def at_most(count):
        return np.average(ndtr((count + 0.5 - MEANS[likely]) / DEVIATIONS[likely]), weights=weights[likely])

    return [bisect_left(range(20_000), level, key=at_most) for level in (0.05, 0.95)]


def main():
    for index, (state, shape, inspected, units) in enumerate(SCENARIOS):
        if (state, units) != ("dormant", UNITS):
            continue
        random, within = np.random.default_rng(index), []
        risks = [true_risk(age, shape, state) for age in FLEET_AGES]
        for _ in range(PROGRAMMES):
            failures = tuple(random.binomial(inspected, unreliability(age, shape)) for age in INSPECTED_AGES)
            # The other benchmark draws a seed here.
            random.integers(2**31)
            low, high = interval(failures, inspected)
            totals = sum(random.binomial(units, each, FUTURES) for each in risks)
            within.append(((low <= totals) & (totals <= high)).mean())
        error = 100 * np.std(within) / PROGRAMMES**0.5
        print(
            f"shape {shape}: {np.mean(within[:300]):.1%} in the first 300, {np.mean(within):.1%} ± {error:.1f} in all"
        )


if __name__ == "__main__":
    main()
