"""Sums of binomials, against direct convolution and SciPy's binomial distribution."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from relspec.methods.binomial_sums import BinomialSums

PROBABILITIES = st.sampled_from([0, 1e-18, 1e-4, 0.02, 0.3, 0.5, 0.97, 1])


@given(st.lists(st.tuples(st.integers(1, 300), PROBABILITIES), min_size=1, max_size=5))
def test_against_convolution(binomials):
    masses = np.ones(1)
    for trials, probability in binomials:
        masses = np.convolve(masses, stats.binom.pmf(np.arange(trials + 1), trials, probability))
    trials, probabilities = np.array(binomials, float).T
    sums, cumulative = BinomialSums(trials, probabilities[None]), np.cumsum(masses)
    for count in {0, 1, *np.searchsorted(cumulative, [1e-6, 0.05, 0.5, 0.95]).tolist()}:
        assert sums.at_most(count)[0] == pytest.approx(cumulative[count], abs=1e-11)


@pytest.mark.parametrize(("trials", "probability"), [(10**7, 1e-7), (10**7, 0.003), (10**9, 0.5), (10**12, 1e-3)])
def test_quantiles_of_a_huge_binomial(trials, probability):
    sums = BinomialSums(np.array([0.25, 0.75]) * trials, np.full((1, 2), probability))
    for level in (0.05, 0.95):
        assert sums.quantile(level, np.ones(1)) == stats.binom.ppf(level, trials, probability)


def test_a_level_that_is_reached_exactly():
    assert BinomialSums(np.ones(1), np.array([[0.05]])).quantile(0.95, np.ones(1)) == 0
