"""How often the 95% bounds from lots and from Weibull values are valid, and how often their tests of fit warn.

The argument is the number of simulated samples for each row. The true probability of failure is always 0.001.
"""

import sys

import numpy as np
from scipy.special import ndtri

from relspec.methods.margin_posterior import Limit, margin_posterior
from relspec.methods.normality import p_value_in_lots
from relspec.methods.populations import Lots, Sample
from relspec.methods.tolerance import tolerance_factor
from relspec.methods.weibull_values import WeibullSample, anderson_darling_p_value
from relspec.quantities import Probability

TRUTH, CONFIDENCE, LEVEL = Probability(0.999, 0.001), Probability(0.95, 0.05), 0.005
LOTS = {"3 × 10": (10,) * 3, "5 × 6": (6,) * 5, "10 × 3": (3,) * 10, "1, 3, 6 and 20": (1, 3, 6, 20)}
# The tests of fit are cheap, and their false alarms rare, so they get this many times the samples.
MORE_FOR_TESTS = 10


def is_valid(population, limit):
    bound = margin_posterior(population, [Limit(1, Sample(None, limit, 0.0))]).lower(CONFIDENCE)
    return bound.complement >= TRUTH.complement


def is_valid_by_scores(population, limit, scores):
    """Decide the same from draws of the scores, which is quicker than the three-dimensional quadrature."""
    mean, sd = population.parameters_at(scores)
    return np.mean((mean - limit) / sd <= -ndtri(TRUTH.complement)) >= CONFIDENCE.complement


def simulated_lots(random, sizes, share):
    return [np.sqrt(share) * random.normal() + np.sqrt(1 - share) * random.normal(size=size) for size in sizes]


def lots_row(random, samples, sizes, share):
    limit, scores = ndtri(TRUTH.complement), random.normal(size=(3, 10_000))
    factor = tolerance_factor(sum(sizes), TRUTH, CONFIDENCE.value)
    outcomes = []
    for _ in range(samples):
        lots = simulated_lots(random, sizes, share)
        values = np.concatenate(lots)
        pooled = (values.mean() - limit) / values.std(ddof=1) <= factor
        by_lots = is_valid_by_scores(Lots.of([lot.tolist() for lot in lots]), limit, scores)
        outcomes.append((pooled, by_lots, p_value_in_lots(lots, is_logarithmic=False) < LEVEL))
    return np.mean(outcomes, axis=0)


def weibull_row(random, samples, size, shape=10):
    limit = (-np.log(TRUTH.value)) ** (1 / shape)
    valid = np.mean([is_valid(WeibullSample(random.weibull(shape, size)), limit) for _ in range(samples)])
    exact = random.weibull(shape, (MORE_FOR_TESTS * samples, size))
    # A step of 0.1 is about one standard deviation.
    rounded = [values for values in np.round(exact[: 2 * samples], 1) if np.ptp(values)]
    lognormal = random.lognormal(0, 0.1, (samples, size))
    return valid, *(
        np.mean([anderson_darling_p_value(each) < LEVEL for each in rows]) for rows in (exact, rounded, lognormal)
    )


if __name__ == "__main__":
    samples, random = int(sys.argv[1]) if sys.argv[1:] else 1000, np.random.default_rng(0)
    print("| Lots | Share of variance between lots | Pooled | `lot_effect = random` | `not-normal` |")
    for name, sizes in LOTS.items():
        for share in (0, 0.2, 0.5, 0.9):
            print(f"| {name} | {share:.0%} |", *(f"{rate:.1%} |" for rate in lots_row(random, samples, sizes, share)))
    print("| Values | The bound is valid | False alarms | With rounding | Lognormal values rejected |")
    for size in (3, 10, 30, 100):
        print(f"| {size} |", *(f"{rate:.2%} |" for rate in weibull_row(np.random.default_rng(size), samples, size)))
