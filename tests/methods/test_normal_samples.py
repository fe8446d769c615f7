"""The quadratures for normal samples, compared with printed factors, SciPy's noncentral t and simulation."""

import math

import numpy as np
import pytest
from scipy import stats

from relspec.methods.normal_samples import Distances, lot_risk, one_limit_factor, pass_probability, probability_short
from relspec.quantities import Probability

P = Probability.of_failure


def posterior_draws(sample, generator, draws):
    """Return the true mean and sd, for a sample whose own are 0 and 1."""
    if not sample.size:
        return np.zeros(draws), np.ones(draws)
    sd = np.sqrt((sample.size - 1) / generator.chisquare(sample.size - 1, draws))
    return generator.normal(0, sd / math.sqrt(sample.size)), sd


def share_outside(sample, mean, sd):
    return stats.norm.cdf(-sample.nearer, mean, sd) + stats.norm.sf(sample.farther, mean, sd)


def assert_near_frequency(probability, events):
    assert abs(events.mean() - probability) < 4 * math.sqrt(probability * (1 - probability) / len(events))


@pytest.mark.parametrize(
    ("size", "share", "risk", "printed"),
    [(2, 0.1, 0.05, 20.581), (10, 0.1, 0.05, 2.355), (10, 0.01, 0.05, 3.981), (30, 0.01, 0.05, 3.064)],
)
def test_the_factors_are_those_of_the_a_basis_and_b_basis_tables(size, share, risk, printed):
    assert one_limit_factor(size, P(share), P(risk)) == pytest.approx(printed, abs=6e-4)


@pytest.mark.parametrize("size", [2, 3, 20, 1000, 100_000])
@pytest.mark.parametrize("share", [0.7, 0.05, 1e-5, 1e-9])
def test_one_limit_gives_the_noncentral_t_distribution(size, share):
    root, margin = math.sqrt(size), stats.norm.isf(share)
    k = stats.nct.ppf(0.95, size - 1, margin * root) / root
    assert one_limit_factor(size, P(share), P(0.05)) == pytest.approx(k, rel=1e-5)
    true_margin = margin + 2 / root
    expected = stats.nct.sf(k * root, size - 1, true_margin * root)
    assert pass_probability(Distances(None, true_margin), size, P(share), P(0.05)) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(
    ("sample", "share"),
    [(Distances(2, 6, 9), 0.05), (Distances(20, 2.3, 2.5), 0.05), (Distances(8, -0.2, 2), 0.6)],
)
def test_two_limits_agree_with_simulation(sample, share, seed):
    shares = share_outside(sample, *posterior_draws(sample, np.random.default_rng(seed), 200_000))
    assert_near_frequency(probability_short(sample, P(share)), shares >= share)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(
    ("sample", "defects", "unmeasured"),
    [
        (Distances(20, 2.3), 3, 40),
        (Distances(15, 2.5, 3), 1, 5),
        (Distances(100_000, 2), 1, 1),
        (Distances(5, 3), 10**10, 10**12),
        (Distances(None, 2, 2), 6, 100),
    ],
)
def test_the_risk_of_a_finite_lot_agrees_with_simulation(sample, defects, unmeasured, seed):
    generator = np.random.default_rng(seed)
    shares = share_outside(sample, *posterior_draws(sample, generator, 200_000))
    assert_near_frequency(lot_risk(sample, defects, unmeasured), generator.binomial(unmeasured, shares) >= defects)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(
    ("present", "size"),
    [
        (Distances(12, 3.5), 30),
        (Distances(4, 4), 50_000),
        (Distances(None, 3.2, 3.3), 25),
        (Distances(40, 3.2, 3.6), 10),
        (Distances(10, 3, 3.2), 400),
    ],
)
def test_the_probability_of_passing_agrees_with_simulated_samples(present, size, seed):
    generator, draws = np.random.default_rng(seed), 1500 if math.isfinite(present.farther) else 200_000
    mean, sd = posterior_draws(present, generator, draws)
    new_mean = generator.normal(mean, sd / math.sqrt(size))
    new_sd = sd * np.sqrt(generator.chisquare(size - 1, draws) / (size - 1))
    lower, upper = (new_mean + present.nearer) / new_sd, (present.farther - new_mean) / new_sd
    if math.isfinite(present.farther):
        samples = (Distances(size, *sorted(pair)) for pair in zip(lower, upper, strict=True))
        passes = np.array([probability_short(each, P(0.01)) <= 0.1 for each in samples])
    else:
        passes = lower * math.sqrt(size) >= stats.nct.ppf(0.9, size - 1, stats.norm.isf(0.01) * math.sqrt(size))
    assert_near_frequency(pass_probability(present, size, P(0.01), P(0.1)), passes)


@pytest.mark.parametrize(("present_size", "size"), [(None, 20), (50, 20), (20, 2000)])
def test_a_distant_second_limit_changes_nothing(present_size, size):
    one, two = (pass_probability(Distances(present_size, 3, far), size, P(0.01), P(0.1)) for far in (math.inf, 1e4))
    assert two == pytest.approx(one, abs=1e-6)


def test_a_huge_sample_passes_if_the_target_is_true():
    present = Distances(15, 3, 3.4)
    expected = 1 - probability_short(present, P(0.01))
    assert pass_probability(present, 10**7, P(0.01), P(0.1)) == pytest.approx(expected, abs=1e-3)
