"""The Kaplan–Meier and Turnbull estimates, against SciPy and a direct maximisation. All data are invented."""

from math import inf

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from relspec.methods.product_limit import Units, product_limit


def test_exact_and_censored_ages_with_ties_agree_with_scipy():
    rng = np.random.default_rng(1)
    ages, failed = rng.integers(1, 30, 200).astype(float), rng.random(200) < 0.6
    [steps] = product_limit(Units(0, age, age if fails else inf, 1) for age, fails in zip(ages, failed, strict=True))
    expected = stats.ecdf(stats.CensoredData.right_censored(ages, ~failed)).cdf
    assert list(steps.ages) == sorted(set(ages[failed]))
    assert steps.after == approx(expected.evaluate(steps.ages))
    assert steps.before == approx(expected.evaluate(steps.ages - 0.5))


def test_a_unit_is_not_at_risk_until_it_has_entered():
    units = [Units(0, 2, 2, 1), Units(0, 6, inf, 3), Units(2, 5, 5, 2), Units(4, 9, inf, 5), Units(5, 8, 8, 1)]
    [steps] = product_limit(units)
    assert list(steps.ages) == [2, 5, 8]
    assert 1 - steps.after == approx(np.cumprod([3 / 4, 8 / 10, 5 / 6]))


def test_each_span_of_observation_has_its_own_estimate():
    units = [Units(1, 2, 2, 1), Units(2, 3, 3, 1), Units(2, 4, inf, 3), Units(4, 5, 5, 1), Units(4, 6, inf, 1)]
    units += [Units(7, 8, inf, 1), Units(9, 10, 10, 0.5), Units(9, 11, inf, 2)]
    spans = [(span.start, list(span.after)) for span in product_limit(units)]
    assert spans == [(1, approx([1])), (2, approx([1 / 4, 5 / 8])), (9, approx([0.2]))]


def test_inspections_that_are_out_of_order_are_pooled():
    counts = {1: (0, 10), 2: (3, 7), 3: (2, 28), 4: (5, 5)}
    units = [Units(0, 0, age, failed) for age, (failed, _) in counts.items()]
    [steps] = product_limit(units + [Units(0, age, inf, working) for age, (_, working) in counts.items()])
    assert (list(steps.ages), list(steps.after)) == ([2, 4], approx([5 / 40, 0.5]))


def test_there_is_no_estimate_without_a_failure():
    assert list(product_limit([])) == list(product_limit([Units(0, 3, inf, 5), Units(0, 1, 1, 0)])) == []


@pytest.mark.parametrize("seed", range(6))
def test_overlapping_intervals_with_late_entry_maximise_the_likelihood(seed):
    rng, last, units = np.random.default_rng(seed), 9, [Units(0, 9, inf, 3)]
    while len(units) < 80:
        life, entered = 7 * rng.weibull(1.5), int(rng.choice([0, 0, 1, 2, 4]))
        visits = [entered, *(age for age in range(entered + 1, last + 1) if rng.random() < 0.4)]
        if life > entered:
            until = min((age for age in visits if age >= life), default=inf)
            units.append(Units(entered, max(age for age in visits if age < life), until, rng.choice([0.5, 1, 2])))

    def cost(yearly_hazards):
        survival = dict(enumerate(np.exp(-np.cumsum([0, *yearly_hazards])))) | {inf: 0}
        return -sum(weight * np.log((survival[a] - survival[b]) / survival[e]) for e, a, b, weight in units)

    best = optimize.minimize(cost, np.full(last, 0.1), bounds=[(1e-9, 5)] * last, options={"ftol": 1e-14})
    [steps] = product_limit(units)
    assert steps.after == approx(-np.expm1(-np.cumsum(best.x))[steps.ages.astype(int) - 1], abs=2e-4)
    assert set(steps.ages) >= set(np.flatnonzero(best.x > 0.005) + 1)
