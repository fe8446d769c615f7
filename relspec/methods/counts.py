"""This module gives the distribution of a number of failures, and the sample sizes of demonstration tests.

An array of `draws` contains posterior draws of a reliability, with the axes [working or failing, draw]. Both
probabilities are stored, so that neither loses digits by being computed as 1 − x.
"""

from __future__ import annotations

import math
from decimal import Context, Decimal
from fractions import Fraction

import numpy as np

from relspec.methods.marginals import Floats
from relspec.methods.searching import first_true_integer
from relspec.quantities import Probability

# A search for a sample size stops here.
MOST_TRIALS = 10**15
# With more binomial terms than this (draws × counts), `mixed_binomial` groups its draws.
_MAX_TERMS = 20_000_000


def beta_binomial(trials: int, a: float, b: float, most: int | None = None) -> Floats:
    """Return the probabilities of 0, 1, … failures in some trials, when the reliability is Beta(a, b).

    The array ends at `most` failures, if that is given. Each probability is computed from the one before it.
    """
    from scipy.special import betaln

    k = np.arange(trials if most is None else min(most, trials))
    log_ratios = np.log((trials - k) * (b + k)) - np.log((k + 1) * (a + trials - k - 1))
    if trials <= 1_000_000:
        log_no_failure = -np.log1p(b / (a + np.arange(trials))).sum()
    else:
        log_no_failure = betaln(a + trials, b) - betaln(a, b)
    return np.exp(log_no_failure + np.concatenate([[0], np.cumsum(log_ratios)]))


def mixed_binomial(trials: int, draws: Floats) -> Floats:
    """Return the binomial probabilities of 0, 1, … failures in some trials, averaged over draws of the reliability."""
    from scipy.special import gammaln

    no_failure = float(np.exp(trials * log_probability(draws)).mean())
    groups = max(2048, _MAX_TERMS // (trials + 1))
    group_sizes = np.ones(draws.shape[1])
    if groups < draws.shape[1]:
        # Neighbouring draws give almost the same binomial, so each group of them is replaced by its mean.
        starts = np.arange(groups) * draws.shape[1] // groups
        group_sizes = np.diff([*starts, draws.shape[1]])
        draws = np.add.reduceat(draws[:, np.argsort(draws[1])], starts, axis=1) / group_sizes
    counts = np.arange(trials + 1)
    log_choose = gammaln(trials + 1) - gammaln(counts + 1) - gammaln(trials - counts + 1)
    log_works, log_fails = log_probability(draws), log_probability(draws[::-1])
    total = np.zeros(trials + 1)
    # Counts that are farther than this from the mean are negligible: √n / 2 is the greatest binomial sd.
    reach = 40 * math.sqrt(trials) / 2 + 200
    batch_size = max(1, 1_000_000 // (trials + 1))
    for start in range(0, len(group_sizes), batch_size):
        batch = slice(start, start + batch_size)
        failing = draws[1, batch]
        near = slice(max(0, int(trials * failing.min() - reach)), int(trials * failing.max() + reach))
        log_terms = (
            log_choose[near]
            + np.outer(log_works[batch], trials - counts[near])
            + np.outer(log_fails[batch], counts[near])
        )
        total[near] += (group_sizes[batch, None] * np.exp(log_terms)).sum(axis=0)
    # The probability of no failure comes from the ungrouped draws. The rest is scaled to its complement, unless that
    # is too small to be accurate.
    if no_failure < 0.999 and total[1:].any():
        total[1:] *= (1 - no_failure) / total[1:].sum()
    else:
        total[1:] *= 1 / group_sizes.sum()
    total[0] = no_failure
    return total


def log_probability(draws: Floats) -> Floats:
    """Return ln of the probability of working, for an array with the axes [..., working or failing, draw].

    It is computed from the smaller of the two probabilities, which has the more accurate digits.
    """
    works, fails = draws[..., 0, :], draws[..., 1, :]
    if not fails.max(initial=0.0) >= 0.5:
        return np.log1p(-fails)
    return np.where(fails >= 0.5, np.log(np.maximum(works, 1e-320)), np.log1p(-np.minimum(fails, 0.5)))


def at_least(failures: float, trials: float, failing: Floats) -> Floats:
    """Return the binomial probability of `failures` or more, which must be positive, at each failure probability."""
    from scipy.special import betainc

    return betainc(failures, trials - failures + 1, failing.clip(0, 1))


def at_most(failures: int, trials: int, failing: Floats | float) -> Floats:
    """Return the binomial probability of at most `failures` failures, at the failure probability `failing`."""
    from scipy.special import betaincc

    return betaincc(failures + 1, trials - failures, failing) if failures < trials else np.ones_like(failing)


def classical_sample_size(reliability: Probability, confidence: Probability, failures: int) -> int | None:
    """Return the fewest trials that demonstrate a reliability at a confidence, with some failures allowed.

    This is the classical binomial test plan. The result is None if `MOST_TRIALS` are not enough.
    """
    # A risk that equals its limit in exact arithmetic must not be rejected because of rounding.
    risk = confidence.complement * (1 + 1e-12)
    return first_true_integer(
        lambda n: bool(at_most(failures, n, reliability.complement) <= risk), failures + 1, MOST_TRIALS
    )


def reliability_in_life_test(
    claimed: Probability, age_ratio: float, exponent: float, when_new: Probability | None
) -> Probability:
    """Return the greatest probability that a unit passes a life test, if its reliability is at most the claimed R.

    The tested units have `age_ratio` times the claimed age, and the cumulative hazard of ageing is proportional to
    age^`exponent`. With k = age_ratio^exponent, a unit that works when new with probability p passes with probability
    p (R / p)^k. A shorter test is easiest to pass if p = 1, which gives R^k. A longer test is easiest to pass if p is
    least, so it is no harder than a test of the claimed age unless p is known, as `when_new`, to be greater than R.
    """

    def log_of(probability: Probability) -> float:
        return math.log1p(-probability.complement) if probability.value > 0.5 else math.log(probability.value)

    k = math.exp(min(exponent * math.log(age_ratio), 600.0))
    if k < 1:
        log_passing = k * log_of(claimed)
    elif k == 1 or when_new is None or claimed.reaches(when_new):
        return claimed
    else:
        log_passing = log_of(when_new) + k * (log_of(claimed) - log_of(when_new))
    return Probability(math.exp(log_passing), -math.expm1(log_passing))


def trials_for_mean(reliability: Probability, failures: int, elements: int = 1) -> int:
    """Return the fewest trials after which the `direct` estimate has the mean reliability^(1/elements).

    The rule is from Lukin, Sukhoruchenkov and Bashilov (2014). It is evaluated in fractions, because its result is
    rounded up and is often a whole number already.
    """
    target = reliability.as_fraction()
    if elements > 1:
        precise = Context(prec=400)
        root = precise.power(precise.divide(target.numerator, target.denominator), precise.divide(1, Decimal(elements)))
        # Dropping the last digits restores a root that is an exact decimal.
        target = Fraction(Context(prec=380).plus(root))
    return max(failures, math.ceil((2 * target - 1 + failures) / (1 - target)))
