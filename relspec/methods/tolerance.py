"""This module gives tolerance factors and sampling plans by variables, for normal values with one limit.

The *margin* is the distance from the true mean to the limit, in true standard deviations, so the reliability is
Φ(margin). *k* is the same distance as a sample shows it, from the sample's mean and standard deviation. For a sample of
n, k√n has a noncentral t distribution with n − 1 degrees of freedom and the noncentrality margin·√n.
"""

from __future__ import annotations

import math

from relspec.methods.searching import first_true_integer, last_true
from relspec.quantities import Probability

_MAX_SAMPLE_SIZE = 10**7


def margin_of(reliability: Probability) -> float:
    """Return the margin that gives a reliability, which is the standard normal quantile of that reliability."""
    from scipy.special import ndtri

    return float(ndtri(reliability.value) if reliability.value < 0.5 else -ndtri(reliability.complement))


def reliability_of(margin: float) -> Probability:
    """Return the reliability that a margin gives, which is Φ(margin)."""
    return Probability(math.erfc(-margin / math.sqrt(2)) / 2, math.erfc(margin / math.sqrt(2)) / 2)


def tolerance_factor(size: int, reliability: Probability, confidence: float) -> float:
    """Return the one-sided tolerance factor: the k that a sample must show to demonstrate a reliability."""
    from scipy.special import nctdtrit

    return float(nctdtrit(size - 1, margin_of(reliability) * math.sqrt(size), confidence)) / math.sqrt(size)


def probability_below(size: int, margin: float, k: float) -> float:
    """Return the probability that a sample shows less than k, when the true margin is `margin`.

    Under a prior that is flat in the mean and in ln sd, this is also the posterior probability that the true margin is
    at least `margin`, after a sample has shown k. The result is NaN where scipy cannot compute it.
    """
    from scipy.special import nctdtr

    return float(nctdtr(size - 1, margin * math.sqrt(size), k * math.sqrt(size)))


def lower_margin(size: int, k: float, confidence: float, guess: float) -> float:
    """Return the lower confidence bound of the margin, which is the margin whose tolerance factor is k.

    Only the neighbourhood of `guess` is searched. If scipy cannot bracket the root there, the guess is returned.
    """
    low, high = guess - 0.05 * (1 + abs(guess)), guess + 0.05 * (1 + abs(guess))
    if not probability_below(size, high, k) < confidence < probability_below(size, low, k):
        return guess
    return last_true(lambda margin: probability_below(size, margin, k) > confidence, low, high, 1e-14)


def variables_plan(good: Probability, producer: float, bad: Probability, consumer: float) -> tuple[int, float] | None:
    """Return the sample size and the acceptance constant k of the smallest sampling plan by variables.

    `good` and `bad` are the fractions within the limit in a good lot and in a bad lot. k gives exactly the producer's
    risk `producer`, and the consumer's risk is at most `consumer`. The result is None if no sample is large enough.
    """

    def meets_consumer_risk(size: int) -> bool:
        return 1 - probability_below(size, margin_of(bad), tolerance_factor(size, good, producer)) <= consumer

    size = first_true_integer(meets_consumer_risk, 2, _MAX_SAMPLE_SIZE)
    return None if size is None else (size, tolerance_factor(size, good, producer))


def known_sd_plan(good: Probability, producer: float, bad: Probability, consumer: float) -> tuple[int, float] | None:
    """Return what `variables_plan` does, for a standard deviation that is known. k is then in true sds."""
    producer_score, consumer_score = (margin_of(Probability.of_failure(risk)) for risk in (producer, consumer))
    scores, separation = max(producer_score + consumer_score, 0.0), margin_of(good) - margin_of(bad)
    if separation <= 0 or scores > separation * math.sqrt(_MAX_SAMPLE_SIZE):
        return None
    # The small allowance keeps rounding error from adding a unit.
    size = max(1, math.ceil((scores / separation) ** 2 * (1 - 1e-12)))
    return size, margin_of(good) - producer_score / math.sqrt(size)


def acceptance_probability(size: int, k: float, defects: float, is_sd_known: bool = False) -> float:
    """Return the probability that a sample shows at least k, if the fraction `defects` is beyond one limit."""
    margin = margin_of(Probability.of_failure(defects))
    if is_sd_known:
        return reliability_of((margin - k) * math.sqrt(size)).value
    rejection = probability_below(size, margin, k)
    # SciPy returns NaN far out in either tail, where the outcome is practically certain.
    return float(margin > k) if math.isnan(rejection) else 1 - rejection
