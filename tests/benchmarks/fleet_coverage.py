"""Measures how often the 90% prediction interval of a fleet contains the number of failures that follows.

Each programme simulates inspections from a true Weibull life, and runs the forecast. The future of the fleet is then
simulated 2,000 times from the same true life. A large fleet needs more programmes, because its futures
are almost all inside the interval or all outside. The arguments select scenarios by their index.
"""

import sys

import numpy as np
from scipy import integrate

import relspec

INSPECTED_AGES, FLEET_AGES = np.array([4, 8, 12]), np.array([2, 5, 8, 11])
# The state of the units, the true shape, the units inspected at each age, and the units in each cohort.
SCENARIOS = [
    ("working", 2, 60, 50),
    ("working", 2, 60, 250_000),
    ("working", 1, 400, 250_000),
    ("dormant", 2, 60, 500),
    ("dormant", 2, 60, 250_000),
    ("dormant", 4, 400, 250_000),
]
DEMAND_RATE = 0.05
FUTURES = 2000


def unreliability(age, shape):
    """A tenth of the units have failed by 12 years."""
    return 1 - 0.9 ** ((age / 12) ** shape)


def true_risk(age, shape, state):
    if state == "working":
        return 1 - (1 - unreliability(age + 1, shape)) / (1 - unreliability(age, shape))
    return integrate.quad(lambda u: DEMAND_RATE * np.exp(-DEMAND_RATE * u) * unreliability(age + u, shape), 0, 1)[0]


def programme(random, state, shape, inspected, units):
    """The shares of the futures below and above the interval."""
    lines = ["model { draws = 4000 }", "component a { life = weibull }"]
    for age in INSPECTED_AGES:
        failures = random.binomial(inspected, unreliability(age, shape))
        lines.append(f"inspection a {{ age = {age} years, trials = {inspected}, failures = {failures} }}")
    fleet = ", ".join(f"({age} years, {units})" for age in FLEET_AGES)
    demand = f", demand_rate = {DEMAND_RATE} / year" if state == "dormant" else ""
    lines.append(f"forecast f for a {{ fleet = [{fleet}], over = 1 year{demand} }}")
    found = relspec.loads("\n".join(lines)).run(seed=int(random.integers(2**31)), threads=1).analyses["f"]
    totals = sum(random.binomial(units, true_risk(age, shape, state), FUTURES) for age in FLEET_AGES)
    return (totals < found.low).mean(), (totals > found.high).mean()


def main(indices):
    print("| Units | Shape | Inspected | Fleet | Within | Below | Above |\n|---|--:|--:|--:|--:|--:|--:|")
    for index in indices:
        state, shape, inspected, units = SCENARIOS[index]
        programmes = 300 if units > 1000 else 100
        random = np.random.default_rng(index)
        misses = np.array([programme(random, state, shape, inspected, units) for _ in range(programmes)])
        within, (below, above) = 1 - misses.sum(axis=1), misses.mean(axis=0)
        error = 100 * within.std(ddof=1) / programmes**0.5
        sizes = f"{len(INSPECTED_AGES) * inspected:,} | {len(FLEET_AGES) * units:,}"
        shares = f"{within.mean():.1%} ± {error:.1f} | {below:.1%} | {above:.1%}"
        print(f"| {state} | {shape} | {sizes} | {shares} |", flush=True)


if __name__ == "__main__":
    main(list(map(int, sys.argv[1:])) or range(len(SCENARIOS)))
