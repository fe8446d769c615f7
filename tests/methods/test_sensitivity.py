"""The mathematics of sensitivity tests, against brute force and scipy's optimisers. All data are invented."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize, minimize_scalar
from scipy.special import ndtr, ndtri
from scipy.stats import chi2, norm
from sensitivity_simulation import BruteForce, bruceton, has_fit, neyer

from relspec.methods.sensitivity.next_level import Guesses, next_level
from relspec.methods.sensitivity.probit import (
    added_terms_p_value,
    fit_thresholds,
    likelihood_ratio_bound,
    shape_p_value,
)
from relspec.methods.sensitivity.shots import Shots
from relspec.methods.sensitivity.threshold_posterior import threshold_posterior


def thresholds(seed, count):
    return np.random.default_rng(seed).normal(size=count)


def log_likelihood(rows, mu, sigma):
    levels, responses, trials = np.array(rows).T
    return float(responses @ norm.logcdf(levels, mu, sigma) + (trials - responses) @ norm.logsf(levels, mu, sigma))


FITTED = {
    "bruceton": bruceton(thresholds(1, 30), 0.3, 1.0),
    "neyer, poor guesses": neyer(thresholds(2, 25), 4, 6, 0.2),
    "probit": [(-1.5, 2, 40), (-0.5, 13, 40), (0.5, 29, 40), (1.5, 37, 40)],
}
SCARCE = {
    "no overlap": [(1.0, 0, 6), (1.5, 0, 6), (2.0, 6, 6), (2.5, 6, 6)],
    "a tie": [(1.0, 0, 3), (2.0, 2, 4), (3.0, 3, 3)],
    "no responses": [(1.0, 0, 15), (1.2, 0, 15), (1.4, 0, 15)],
    "only responses": [(1.0, 1, 1), (2.0, 1, 1)],
    "falling": [(1.0, 8, 10), (2.0, 5, 10), (3.0, 1, 10)],
    "median missed": [(0.0, 1, 50), (0.4, 4, 50), (0.8, 9, 50)],
}


@pytest.mark.parametrize("name", [*FITTED, *SCARCE])
def test_the_posterior_agrees_with_brute_force(name):
    rows = {**FITTED, **SCARCE}[name]
    posterior, reference = threshold_posterior(Shots.of(rows)), BruteForce(rows, 600)
    for z, probability in ((3.09, 0.95), (-3.09, 0.05), (0.0, 0.5), (1.0, 0.999)):
        level = posterior.level_quantile(z, ndtri(probability))
        found = reference.probability(reference.mu + z * reference.sigma < level)
        assert found == pytest.approx(probability, abs=0.02 * min(probability, 1 - probability))


def test_with_very_many_shots_the_posterior_agrees_with_the_likelihood_ratio():
    shots = Shots.of([(level, round(10**8 * ndtr(level)), 10**8) for level in (-1.0, 0.0, 2.0)])
    fit = fit_thresholds(shots)
    estimate = fit.mu + 3 * fit.sigma
    bound = threshold_posterior(shots).level_quantile(3, 1.645)
    assert (fit.mu, fit.sigma) == pytest.approx((0, 1), abs=1e-6)
    assert bound - estimate == pytest.approx(likelihood_ratio_bound(shots, fit, 3, 1.645) - estimate, rel=0.01)


@pytest.mark.parametrize("name", FITTED)
def test_the_fit_and_its_bounds_agree_with_general_optimisers(name):
    rows, shots = FITTED[name], Shots.of(FITTED[name])
    fit = fit_thresholds(shots)
    best = minimize(lambda x: -log_likelihood(rows, x[0], np.exp(x[1])), [0, 0], method="Nelder-Mead", tol=1e-9)
    assert (fit.mu, fit.sigma) == pytest.approx((best.x[0], np.exp(best.x[1])), abs=1e-6)
    for side in (1, -1):
        bound = likelihood_ratio_bound(shots, fit, side * 3.09, side * ndtri(0.95))
        profile = minimize_scalar(
            lambda s, bound=bound, side=side: -log_likelihood(rows, bound - side * 3.09 * np.exp(s), np.exp(s)), (-1, 1)
        )
        assert side * (bound - fit.mu) > 3.09 * fit.sigma
        assert 2 * (profile.fun - best.fun) == pytest.approx(chi2.ppf(0.9, 1), abs=1e-4)


def test_a_slope_that_could_be_zero_gives_no_likelihood_ratio_bound():
    shots = Shots.of([(1.0, 4, 10), (2.0, 6, 10)])
    assert likelihood_ratio_bound(shots, fit_thresholds(shots), 3.09, 1.645) is None


def test_terms_that_fit_every_level_give_the_usual_deviance_test():
    rows = [(-1.5, 6, 40), (-0.5, 5, 40), (0.5, 33, 40), (1.5, 35, 40)]
    shots = Shots.of(rows)
    fit = fit_thresholds(shots)
    saturated = sum(r * np.log(r / n) + (n - r) * np.log(1 - r / n) for _, r, n in rows)
    # Terms on so large a scale are not penalised.
    found = added_terms_p_value(shots, fit, 1e6 * np.column_stack([shots.levels**2, shots.levels**3]))
    assert found == pytest.approx(chi2.sf(2 * (saturated - fit.log_likelihood), 2), rel=1e-6)
    assert added_terms_p_value(shots, fit, 2 * shots.levels[:, None]) is None


def test_the_test_of_shape_is_not_misled_by_short_neyer_tests():
    # A cubic separates about one such test in nine perfectly, which an unpenalised test takes for a misfit.
    tests = (neyer(thresholds(seed, 20), -4, 4, 1.0) for seed in range(40))
    fitted = [Shots.of(rows) for rows in tests if has_fit(rows)]
    assert min(shape_p_value(shots, fit_thresholds(shots)) for shots in fitted) > 0.005


def test_the_search_doubles_its_range_and_then_halves_the_gap():
    rows = neyer([37.0] * 9, 8, 12, 0.5)
    assert [level for level, _, _ in rows] == [10, 11, 12, 14, 18, 26, 42, 34, 38]
    mirrored = neyer([-37.0] * 9, -12, -8, 0.5)
    assert [-level for level, _, _ in mirrored] == [level for level, _, _ in rows]


@pytest.mark.parametrize("name", FITTED)
def test_no_level_gives_more_information_than_the_next_one(name):
    rows = FITTED[name]
    fit = fit_thresholds(Shots.of(rows))

    def determinant(new_level):
        information = np.zeros((2, 2))
        for level, _, trials in [*rows, (new_level, 0, 1)]:
            z = (level - fit.mu) / fit.sigma
            information += trials * norm.pdf(z) ** 2 / max(ndtr(z) * ndtr(-z), 1e-300) * np.outer([1, z], [1, z])
        return np.linalg.det(information)

    chosen = determinant(next_level(rows, Guesses(0, 1, 1), fit))
    assert chosen >= max(map(determinant, np.linspace(-4, 4, 41)))


def test_the_guess_of_sigma_shrinks_while_there_is_no_overlap():
    # Every unit has the same threshold, so the results never overlap.
    distances = [abs(level - 0.03) for level, _, _ in neyer([0.03] * 30, -1, 1, 0.5)]
    assert max(distances[-4:]) < 0.1 * max(distances[4:8])


ROWS = st.lists(st.tuples(st.integers(-20, 20), st.integers(0, 1), st.just(1)), min_size=2, max_size=12).filter(
    lambda rows: len({level for level, _, _ in rows}) > 1
)


@given(ROWS, st.sampled_from([1e-6, 3.0, 1e6]))
@settings(max_examples=15)
def test_results_follow_a_change_of_unit_and_of_direction(rows, unit):
    # Reversing the scale also exchanges responses and non-responses.
    mirrored = [(unit * (5 - level), 1 - responses, 1) for level, responses, _ in rows]
    all_fire = threshold_posterior(Shots.of(rows)).level_quantile(3, 1.3)
    no_fire = threshold_posterior(Shots.of(mirrored)).level_quantile(-3, -1.3)
    assert 5 - no_fire / unit == pytest.approx(all_fire, rel=1e-4, abs=1e-3)
    if has_fit(rows):
        assert fit_thresholds(Shots.of(mirrored)).sigma / unit == pytest.approx(
            fit_thresholds(Shots.of(rows)).sigma, rel=1e-4
        )
