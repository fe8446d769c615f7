"""Distributions, named values, running laws and opinions, against closed forms and brute force."""

import math

import numpy as np
import pytest
from history_oracle import errors_of, random_case
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from support import analysis, codes, run

import relspec
from relspec.methods.value_posterior import value_posterior
from relspec.quantities.distributions import BetaDistribution, Gamma, LogNormal, TruncatedDistribution, Uniform
from relspec.runtime.kernels.tabulated import probabilities_at

SHARES = 1e-6, 0.05, 0.5, 0.95, 1 - 1e-6
SIGMA = math.log(5) / stats.norm.ppf(0.95)


def interval(distribution):
    return approx(dict(zip(("median", "low", "high"), distribution.ppf([0.5, 0.05, 0.95]), strict=True)), rel=3e-4)


@settings(max_examples=60)
@given(st.floats(-20, 5), st.floats(-1, 6), st.floats(-0.5, 6), st.sampled_from([1.0, math.inf]))
def test_a_table_has_the_quantiles_of_each_family_cut_to_its_range(place, first, second, high):
    scale, a, b = math.exp(min(place, -1) if high == 1 else place), 10**first, 10**second
    for own, peer in (
        (LogNormal(math.log(scale), b**-0.5), stats.lognorm(b**-0.5, scale=scale)),
        (Gamma(a, scale), stats.gamma(a, scale=scale / a)),
        (BetaDistribution(a, b), stats.beta(a, b)),
        (Uniform(scale, 2 * scale), stats.uniform(scale, scale)),
    ):
        found = value_posterior(TruncatedDistribution(own, *own.support).within(0, high)).quantiles(*SHARES[1:4])
        assert peer.cdf(found) / peer.cdf(high) == approx(SHARES[1:4], abs=1e-4)


@pytest.mark.parametrize(("failures", "time"), [(0, 1e3), (3, 1e9), (5000, 1e4), (10**7, 1e9)])
def test_a_table_follows_evidence_however_far_from_its_prior(failures, time):
    table = value_posterior(
        TruncatedDistribution(Gamma(2, 1e-6), 0, math.inf), lambda x: failures * np.log(x) - x * time
    )
    assert table.quantiles(*SHARES) == approx(stats.gamma.ppf(SHARES, 2 + failures, scale=1 / (2e6 + time)), rel=1e-3)


def test_the_kernels_of_tables_match_their_plain_twin():
    table, ranks = value_posterior(TruncatedDistribution(LogNormal(-7, 1), 0, 1)), np.empty((2, 2, 50_000))
    ranks[1, 1] = np.random.default_rng(1).logistic(size=50_000)
    ranks[1, 1, :4], out = (-1e9, -500, 0, 1e9), np.empty((1, 2, 50_000))
    log_hazards = np.log(-np.log1p(-np.minimum(table.values(table.table), 1 - 1e-16)))
    probabilities_at(ranks, np.array([1], np.int32), log_hazards[None], np.array([0], np.int32), out)
    assert out[0, 1] == approx(table.at_ranks(ranks[1, 1]), rel=1e-4)
    assert out[0].sum(axis=0) == approx(1)


def test_a_handbook_value_is_updated_exactly():
    results = run(
        "component v { unreliability = lognormal(mean = 1e-3, error_factor = 5) }\n"
        "test v { trials = 285, failures = 2 }\nrequire v >= 0.99"
    )
    q = np.geomspace(1e-9, 1, 400_001)
    weights = stats.norm.pdf(np.log(q), math.log(1e-3) - SIGMA**2 / 2, SIGMA) * stats.binom.pmf(2, 285, q)
    below = (np.cumsum(weights) - weights / 2) / weights.sum()
    node = results["nodes"]["v"]
    assert (node["unreliability"], node["effective_draws"]) == (approx(np.average(q, weights=weights), rel=1e-7), None)
    assert 1 - node["lower"] == approx(np.interp(0.9, below, q), rel=1e-4)
    assert node["parameters"]["unreliability"]["high"] == approx(np.interp(0.95, below, q), rel=1e-4)
    assert results["requirements"][0]["probability"] == approx(np.interp(0.01, q, below), abs=1e-5)


def test_a_gamma_rate_is_conjugate_to_exposures_lifetimes_and_clean_runs():
    results = run(
        """model { time_unit = hours }
        let rate = gamma(2, 0.001 / hour)
        let twice = 2 * rate
        component a { running = exponential(rate = rate), duration = 10 hours }
        component b { running = exponential(rate = twice), duration = 30 min }
        exposure a { time = 500 hours, failures = 3 }
        lifetime b { failed = 40 hours }
        test a { trials = 7 }
        test b { trials = 5, duration = 2 hours }"""
    )
    time = 2000 + 500 + 2 * 40 + 70 + 2 * 10
    assert results["values"]["rate"] == interval(stats.gamma(6, scale=1 / time))
    assert results["values"]["twice"] == results["nodes"]["b"]["parameters"]["rate"]
    assert results["nodes"]["a"]["mean"] == approx((1 + 10 / time) ** -6, abs=4 * results["nodes"]["a"]["mc_error"])
    assert results["nodes"]["a"]["life"]["rate"] == approx(3 / 570)


def test_a_mean_life_may_have_the_distribution():
    node = run("model { at = 1 year }\ncomponent a { life = exponential(mean = lognormal(50 years, 5)) }")["nodes"]["a"]
    assert node["parameters"]["mean"] == interval(stats.lognorm(SIGMA, scale=50))
    assert node["parameters"]["rate"] == interval(stats.lognorm(SIGMA, scale=1 / 50))
    assert node["lower"] == approx(math.exp(-1 / stats.lognorm.ppf(0.1, SIGMA, scale=50)), rel=1e-5)


def test_a_beta_distribution_is_the_prior_of_that_name():
    tests = "\ntest a { trials = 30, failures = 1 }"
    forms = "prior = beta(9, 2)", "reliability = beta(9, 2)", "unreliability = beta(2, 9)"
    for node in (run(f"component a {{ {form} }}{tests}")["nodes"]["a"] for form in forms):
        assert node["lower"] == approx(stats.beta.ppf(0.1, 38, 3))
        assert node["parameters"]["reliability"] == interval(stats.beta(38, 3))
    shared = run("let p = beta(9, 2)\ncomponent a, b { prior = p }" + tests)
    assert shared["nodes"]["b"]["parameters"]["reliability"] == interval(stats.beta(38, 3))


def test_a_multiple_cuts_the_one_unknown_for_all_its_uses():
    results = run("let q = uniform(0, 0.5)\ncomponent a { unreliability = q }\ncomponent b { unreliability = 4 * q }")
    assert results["values"]["q"] == interval(stats.uniform(0, 0.25))


def test_a_distribution_inside_a_named_law_is_one_unknown_too():
    text = "let wear = exponential(rate = gamma(1, 1 / hour))\ncomponent a, b { running = wear, duration = 1 hour }\n"
    node = run(text + "system s = series(a, b)")["nodes"]["s"]
    assert node["mean"] == approx(1 / 3, abs=4 * node["mc_error"])


def test_a_part_sets_its_own_run_and_an_assembly_caps_it():
    parts = "component a { running = exponential, duration = 100 s }\ncomponent b { reliability = 1 }\n"
    parts += "system s = series(a, b)\n"
    # S(100 s) is uniform, and each clean second adds a hundredth of a pass.
    for test, passes in (("a", 1), ("s", 1), ("a", 0.1), ("s", 0.1), ("a", 3)):
        node = run(parts + f"test {test} {{ trials = 20, duration = {100 * passes} s }}")["nodes"]["a"]
        assert node["mean"] == approx(1 - 1 / (20 * passes + 2), abs=4 * node["mc_error"])
    capped = run(parts + "test s { trials = 20, duration = 300 s }")["nodes"]["a"]
    assert capped["mean"] == approx(21 / 22, abs=4 * capped["mc_error"])


@pytest.mark.parametrize("method", ["direct", "classical", "prior_free", "elements", "credited", "growth"])
def test_no_counting_method_takes_a_short_pass_for_a_whole_use(method):
    text = "component a { running = exponential, duration = 100 s }\ntest a { trials = 9 }\n"
    last = f"estimate e for a {{ method = {method} }}"
    short = analysis(text + "test a { trials = 500, failures = 1, duration = 1 s }\n" + last)
    assert short == analysis(text + "test a { trials = 1, failures = 1 }\n" + last)


def test_the_prior_free_bound_takes_a_stated_running_law_as_known_and_no_distribution():
    def bound(keys, tests=""):
        return run(f"component a {{ {keys} }}\n{tests}\nrequire a >= 0.5")["requirements"][0]["prior_free"]

    stated = "running = exponential(rate = 0.001 / s), duration = 10 s"
    assert bound(stated) == approx(math.exp(-0.01))
    assert bound(stated + ", prior = uniform", "test a { trials = 22 }") == approx(0.1 ** (1 / 22))
    assert bound("unreliability = between(1e-6, 1e-5)") == 0
    assert bound("unreliability = between(1e-6, 1e-5)", "test a { trials = 22 }") == approx(0.1 ** (1 / 22))
    runs = "lifetime a { survived = 11 s, count = 22 }\nlifetime a { survived = 9 s, count = 99 }"
    assert bound("running = exponential, duration = 10 s", runs) == approx(0.1 ** (1 / 22))


def test_an_opinion_is_a_prior_that_counts_and_coverage_do_not_see():
    text = "component a\nopinion a { reliability = 0.95, worth = 100 }\nrequire a >= 0.8\n"
    results = run(text)
    assert results["nodes"]["a"]["lower"] == approx(stats.beta.ppf(0.1, 96, 6))
    assert (results["requirements"][0]["caveats"], results["requirements"][0]["prior_free"]) == (
        ["assumed", "no-evidence"],
        0,
    )
    assert analysis(text + "test a { trials = 8 }\nestimate e for a { method = direct }")["mean"] == approx(0.9)


@pytest.mark.parametrize(
    "belief",
    [
        "component a\nopinion a { reliability = 0.999, worth = 500 }",
        "component a { unreliability = between(1e-4, 1e-3) }",
        "component a { running = exponential(rate = between(1e-4 / s, 1e-3 / s)), duration = 1 s }",
    ],
)
def test_a_belief_that_carries_a_verdict_is_a_caveat_and_one_that_tests_belie_a_conflict(belief):
    def results(trials, failures):
        return run(f"{belief}\ntest a {{ trials = {trials}, failures = {failures} }}\nrequire a >= 0.97")

    assert results(5, 0)["requirements"][0]["caveats"] == ["assumed"]
    assert results(400, 0)["requirements"][0]["caveats"] == []
    assert "evidence-conflict" in results(20, 3)["requirements"][0]["caveats"]


def test_a_verdict_on_a_life_that_only_a_distribution_speaks_of_is_assumed():
    text = "component a { life = weibull(between(80 years, 200 years), 2), prior = uniform }\ntest a { trials = 300 }\n"
    assert run(text + "require a >= 0.9 { at = 5 years }")["requirements"][0]["caveats"] == ["assumed"]
    assert run(text + "require a >= 0.9")["requirements"][0]["caveats"] == []


def test_an_exposure_that_belies_a_rate_is_a_conflict_only_when_it_is_worse():
    text = "component a { running = exponential(rate = between(1e-4 / h, 1e-3 / h)), duration = 1 h }\n"
    assert "evidence-conflict" in codes(run(text + "exposure a { time = 1000 h, failures = 30 }"))
    assert codes(run(text + "exposure a { time = 1e7 h }")) == set()


def test_runs_of_different_lengths_do_not_differ_for_that_alone():
    text = "component a { running = exponential, duration = 100 s }\ntest a { trials = 400, failures = 40 }\n"
    assert codes(run(text + "test a { trials = 2000, failures = 2, duration = 1 s }")) == set()
    assert "tests-differ" in codes(run(text + "test a { trials = 200, failures = 20, duration = 1 s }"))


def test_a_life_and_a_running_law_take_their_own_records():
    node = run(
        """model { time_unit = hours }
        component a { life = exponential, running = exponential, duration = 1 h }
        lifetime a { failed = 1000 h }
        lifetime a { survived = 3000 h }
        exposure a { time = 50 h, failures = 2 }"""
    )["nodes"]["a"]
    assert (node["life"]["rate"], node["running"]["rate"]) == approx((1 / 4000, 2 / 50), rel=1e-5)
    assert node["parameters"]["running_rate"]["median"] == approx(stats.gamma.ppf(0.5, 3) / 51, rel=1e-3)


def test_an_uncertain_energy_is_updated_by_two_ovens():
    results = run(
        """model { stored_at = 20 °C }
        component a { life = exponential(rate = 0.01 / year), acceleration = arrhenius(between(0.4 eV, 0.9 eV)) }
        inspection a { age = 1 year, stored_at = 60 °C, trials = 40, failures = 9 }"""
    )
    energy = stats.lognorm.ppf((np.arange(200_000) + 0.5) / 200_000, math.log(1.5) / stats.norm.ppf(0.95), scale=0.6)
    failing = -np.expm1(-0.01 * np.exp(energy * 11_604.518 * (1 / 293.15 - 1 / 333.15)))
    below = np.cumsum(stats.binom.pmf(9, 40, failing))
    expected = np.interp(0.5, below / below[-1], energy)
    assert results["nodes"]["a"]["parameters"]["activation_energy"]["median"] == approx(expected, rel=1e-4)


@pytest.mark.parametrize("seed", [1, 5, 12, 19])
@pytest.mark.slow
def test_a_random_model_agrees_with_brute_force(seed):
    text, *by_brute_force = random_case(seed)
    assert max(map(abs, errors_of(run(text), *by_brute_force))) < 4


def test_a_plan_on_a_distribution_meets_its_target_when_written_back():
    text = "component a { unreliability = lognormal(0.01, 10) }\n"
    trials = analysis(text + "demonstrate d for a { reliability = 0.99 }")["trials"]
    verdicts = (run(text + f"test a {{ trials = {n} }}\nrequire a >= 0.99") for n in (trials - 1, trials))
    assert [each["requirements"][0]["verdict"] for each in verdicts] == ["not met", "met"]


def test_the_report_shows_each_prior_before_and_after(folder):
    relspec.loads(
        """let line = gamma(2, 0.001 / hour)
        component a { running = exponential(rate = line), duration = 2 min }
        component b { prior = beta(9, 1) }
        system s = series(a, b)
        exposure a { time = 6000 hours }
        opinion s "<Board>" { reliability = 0.9, worth = 10 }"""
    ).run().report(folder / "r.md")
    rows = [line for line in (folder / "r.md").read_text(encoding="utf-8").splitlines() if " to 0." in line]
    assert [row.split("|")[1].strip() for row in rows] == [
        "line (/ hour), in a",
        "b: probability of failure",
        "s: probability of failure",
    ]
    assert "0.00084 (0.00018 to 0.0024) | 0.00021 (" in rows[0] and "lowered it by a factor of 4" in rows[0]
