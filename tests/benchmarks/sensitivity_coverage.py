"""How often the 95% all-fire bounds of simulated sensitivity tests are valid, and how often the test of shape warns.

The thresholds are standard normal, so the true all-fire level for a reliability of 0.999 is 3.09.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.special import ndtri

sys.path.insert(0, str(Path(__file__).parents[1]))
from sensitivity_simulation import bruceton, has_fit, neyer

from relspec.assessment.checks.sensitivity_fit import LEVEL_OF_SHAPE
from relspec.methods.sensitivity.probit import fit_thresholds, likelihood_ratio_bound, shape_p_value
from relspec.methods.sensitivity.shots import Shots
from relspec.methods.sensitivity.threshold_posterior import threshold_posterior

Z, SCORE = ndtri(0.999), ndtri(0.95)


def at_levels(thresholds, levels):
    return [
        (level, int(each < level), 1)
        for each, level in zip(thresholds, np.resize(levels, len(thresholds)), strict=True)
    ]


DESIGNS = {
    "Bruceton, 30 shots, from the median, steps of 1 sd": (30, lambda t: bruceton(t, 0.2, 1.0)),
    "Bruceton, 30 shots, from 1 sd away, steps of 0.2 sd": (30, lambda t: bruceton(t, 1.0, 0.2)),
    "Bruceton, 30 shots, from 5 sd away, steps of 2 sd": (30, lambda t: bruceton(t, 5.3, 2.0)),
    "Neyer, 20 shots, good guesses": (20, lambda t: neyer(t, -4, 4, 1.0)),
    "Neyer, 20 shots, 10 sd too low, sd 5 times too small": (20, lambda t: neyer(t, -11, -9, 0.2)),
    "Neyer, 20 shots, 10 sd too high, sd 5 times too large": (20, lambda t: neyer(t, -10, 30, 5.0)),
    "Neyer, 50 shots, good guesses": (50, lambda t: neyer(t, -4, 4, 1.0)),
    "60 shots at 3 levels below the median": (60, lambda t: at_levels(t, [-1.5, -1.0, -0.5])),
}


def warns_of_shape(rows):
    if not has_fit(rows):
        return False
    shots = Shots.of(rows)
    return (shape_p_value(shots, fit_thresholds(shots)) or 1.0) < LEVEL_OF_SHAPE


def coverage(name, size, design, tests):
    random, bounds, fitted, by_likelihood, warnings = np.random.default_rng(0), [], [], [], []
    for _ in range(tests):
        rows = design(random.normal(size=size))
        shots = Shots.of(rows)
        bounds.append(threshold_posterior(shots).level_quantile(Z, SCORE))
        fitted.append(has_fit(rows))
        warnings.append(warns_of_shape(rows))
        if fitted[-1]:
            by_likelihood.append(likelihood_ratio_bound(shots, fit_thresholds(shots), Z, SCORE) or np.inf)
    bounds, fitted = np.array(bounds), np.array(fitted)
    print(
        f"{name}: valid in {np.mean(bounds >= Z):.1%}, median {np.median(bounds):.1f}; {fitted.mean():.0%} have a fit, "
        f"of which the bound is valid in {np.mean(bounds[fitted] >= Z):.1%} and the likelihood-ratio bound in "
        f"{np.mean(np.array(by_likelihood) >= Z):.1%}; false alarms {np.mean(warnings):.1%}",
        flush=True,
    )


def power(tests):
    random = np.random.default_rng(1)
    for share in (0.0, 0.03):
        found = []
        for _ in range(tests):
            thresholds = np.where(random.random(200) < share, np.inf, random.normal(size=200))
            found.append(warns_of_shape(bruceton(thresholds[:100], 0.2, 1.0) + at_levels(thresholds[100:], [6.0])))
        print(f"100 Bruceton shots and 100 at 6 sd, with {share:.0%} duds: warned in {np.mean(found):.1%}")


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 400
    for title, (shot_count, simulate) in DESIGNS.items():
        coverage(title, shot_count, simulate, count)
    power(count)
